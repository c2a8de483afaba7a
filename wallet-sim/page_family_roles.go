package walletsim

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/ofelia-federation/ofelia/internal/ladder"
	"github.com/ofelia-federation/ofelia/internal/summary"
)

var rolesScreen = screen{
	name: "roles", title: "Roles", icon: "sliders", under: "family", hint: "Decide what each role opens",
	view:    (*phone).rolesView,
	actions: map[string]action{"add-role": (*phone).addRole, "set-role": (*phone).setRole, "remove-role": (*phone).removeRole},
}

type roleView struct {
	Role
	// Opens and Closed divide what the wallet has. Boxes are both, with what the role names besides.
	Opens, Closed, Boxes []topicGroup
}

// A topicGroup is either the sections of the health record, or all other attributes.
type topicGroup struct {
	Health bool
	Topics []option
}

// topicsOf keeps the order of names outside the health record, and so that of a ladder's rungs.
func topicsOf(names, chosen []string) []topicGroup {
	health, other := topicGroup{Health: true}, topicGroup{}
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			continue
		}
		if summary.IsSection(name) {
			health.Topics = append(health.Topics, option{name, summary.Title(name), slices.Contains(chosen, name)})
		} else {
			other.Topics = append(other.Topics, option{name, detailLabel(name), slices.Contains(chosen, name)})
		}
	}
	slices.SortFunc(health.Topics, func(a, b option) int { return summary.Compare(a.Value, b.Value) })
	return slices.DeleteFunc([]topicGroup{health, other}, func(g topicGroup) bool { return len(g.Topics) == 0 })
}

// roles returns the wallet's roles, and a blank one.
func (p *phone) roles(ctx context.Context) (views []roleView, blank roleView, err error) {
	s, err := p.wallet.core.State(ctx)
	if err != nil {
		return nil, blank, err
	}
	roles, err := p.wallet.Roles(ctx)
	held := holdingsOf(s)
	for _, role := range roles {
		views = append(views, roleViewOf(role, held))
	}
	return views, roleViewOf(Role{}, held), err
}

func roleViewOf(role Role, held []holding) roleView {
	var all, opens, closed []string
	for _, h := range held {
		forms := slices.DeleteFunc(append([]string{h.Name}, h.Coarser...), func(name string) bool { return name == ladder.AgeOver })
		all = append(all, forms...)
		forms = slices.DeleteFunc(forms, func(name string) bool { return !slices.Contains(role.Attributes, name) })
		if opens = append(opens, forms...); len(forms) == 0 {
			closed = append(closed, h.Name)
		}
	}
	return roleView{role, topicsOf(opens, nil), topicsOf(closed, nil), topicsOf(append(all, role.Attributes...), role.Attributes)}
}

type rolesView struct {
	Roles []roleView
	New   roleView
}

func (p *phone) rolesView(r *http.Request) (any, error) {
	roles, blank, err := p.roles(r.Context())
	return rolesView{roles, blank}, err
}

// typed returns a field without the spaces around it.
func typed(r *http.Request, field string) string { return strings.TrimSpace(r.PostFormValue(field)) }

func (p *phone) addRole(w http.ResponseWriter, r *http.Request) error {
	roles, err := p.wallet.Roles(r.Context())
	if err != nil {
		return err
	}
	if slices.ContainsFunc(roles, func(role Role) bool { return strings.EqualFold(role.Name, typed(r, "role")) }) {
		return errors.New("you have a role of this name already; change that one, or choose another name")
	}
	r.PostForm.Set("role", typed(r, "role"))
	return p.setRole(w, r)
}

func (p *phone) setRole(_ http.ResponseWriter, r *http.Request) error {
	if len(r.PostForm["attribute"]) == 0 {
		// To SetRole, an empty list would mean removing the role.
		return errors.New("tick at least one thing for this role to open")
	}
	return p.wallet.SetRole(r.Context(), r.PostFormValue("role"), r.PostForm["attribute"]...)
}

func (p *phone) removeRole(_ http.ResponseWriter, r *http.Request) error {
	return p.wallet.SetRole(r.Context(), r.PostFormValue("role"))
}
