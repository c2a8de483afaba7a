package demo

import (
	"html/template"
	"slices"

	"github.com/ofelia-federation/ofelia/internal/web"
	"github.com/ofelia-federation/ofelia/internal/wording"
	"github.com/ofelia-federation/ofelia/stanzas"
)

// The visitor plays Inês, and in one story her mother too.
const daughterName, motherName = "Inês", "Benedita"

// stories are linked from the top of each one's page.
var stories = []storyLink{
	{"bookstore", "/", "A student discount"},
	{"emergency", "/emergency/", "An emergency"},
	{"wine", "/wine/", "A bottle of wine"},
	{"tracking", "/tracking/", "A bicycle ride"},
	{"family", "/family/", "Her mother’s record"},
	{"account", "/waypost/", "At the broker"},
}

type storyLink struct{ ID, Path, Title string }

// A frame is what every story's view has for templates/frame.html.
type frame struct {
	Stories []storyLink
	Story   storyLink
	PhoneOn bool
	// Site is nil for a story that shows none.
	Site *site
	// ID is the current one of the Scenes.
	Scenes []sceneView
	ID     string
}

// A site is the page at /Member/.
type site struct{ Member, Owner string }

type sceneView struct {
	ID, Title, Button string
	Done, Current     bool
}

func (d *Demo) frame(story string) frame {
	i := slices.IndexFunc(stories, func(s storyLink) bool { return s.ID == story })
	return frame{Stories: stories, Story: stories[i], PhoneOn: d.phone.isOn()}
}

// reach makes one scene the current one, and ticks off those before it.
func (f *frame) reach(scenes []sceneView, id string) {
	current := slices.IndexFunc(scenes, func(s sceneView) bool { return s.ID == id })
	f.ID, f.Scenes = id, slices.Clone(scenes)
	for i := range f.Scenes {
		f.Scenes[i].Done, f.Scenes[i].Current = i < current, i == current
	}
}

var words = template.FuncMap{
	"ordinal":   func(index int) int { return index + 1 },
	"label":     wording.Attribute,
	"purposes":  func(t stanzas.Terms) string { return wording.Purposes(t.Purposes...) },
	"retention": wording.Retention,
	"schedule":  wording.Schedule,
}

func parseStory(file string) *template.Template { return parse("templates/frame.html", file) }

// parse returns a page's own templates over some that it shares.
func parse(shared, own string) *template.Template {
	return template.Must(template.Must(web.Parse(files, shared, words)).ParseFS(files, own))
}
