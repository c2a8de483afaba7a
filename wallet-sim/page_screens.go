package walletsim

import (
	"net/http"
	"slices"
)

// screens are all that the page can show, in the order of its tabs and menus.
// To add one, declare a [screen] in a file of its own, define the template
// "screen-NAME" in templates/, and list it here.
var screens = []screen{
	homeScreen,
	dataScreen,
	scanScreen,
	historyScreen,
	moreScreen,
	authorityScreen,
	emergencyScreen,
	familyScreen,
	rolesScreen,
	personScreen,
	preferencesScreen,
	personasScreen,
	announcedScreen,
	thisPhoneScreen,
	wakingScreen,
	backupScreen,
	restoreScreen,
	welcomeScreen,
}

// A screen is at "?screen=NAME". A link to that address changes screen in
// place, and so does a form with data-then="NAME" once it is accepted.
type screen struct {
	name, title string
	// A screen is either a tab, or under another screen. With a hint, it is in
	// that screen's menu: "data" and "more" each have one.
	tab         bool
	under, hint string
	// icon names a symbol in templates/icons.html.
	icon string
	// firstRun offers the screen in an empty wallet too, where view gets [ErrEmpty] from the wallet.
	firstRun bool
	// view returns the template's data. It runs several times a second, so it must
	// not go online; leave that to the action of a form with data-auto.
	view func(*phone, *http.Request) (any, error)
	// actions are at "?do=NAME" whichever screen is showing, so no two screens may share a name.
	actions map[string]action
}

// A signpost is a screen as the templates see it.
type signpost struct{ Name, Title, Hint, Icon string }

func (s screen) signpost() signpost { return signpost{s.name, s.title, s.hint, s.icon} }

// screen returns the first screen for a name that it does not know.
func (p *phone) screen(name string) screen {
	return p.screens[max(0, slices.IndexFunc(p.screens, func(s screen) bool { return s.name == name }))]
}

func (p *phone) tabOf(s screen) string {
	for s.under != "" {
		s = p.screen(s.under)
	}
	return s.name
}

func (p *phone) signposts(match func(screen) bool) []signpost {
	var found []signpost
	for _, s := range p.screens {
		if match(s) {
			found = append(found, s.signpost())
		}
	}
	return found
}

func (p *phone) menu(under string) []signpost {
	return p.signposts(func(s screen) bool { return s.under == under && s.hint != "" })
}

var moreScreen = screen{
	name: "more", title: "More", icon: "more", tab: true,
	view: func(p *phone, _ *http.Request) (any, error) { return p.menu("more"), nil },
}

var welcomeScreen = screen{
	name: "welcome", title: "Welcome",
	view: func(p *phone, _ *http.Request) (any, error) {
		return p.signposts(func(s screen) bool { return s.firstRun }), nil
	},
}
