package idp

import (
	"beadle/internal/audit"
	"beadle/webui"
)

// askLogout only asks, so that a link or image on another site ends nothing.
func (v *visit) askLogout() error {
	session := v.session()
	if session == nil {
		return v.site.Pages.LoggedOut(v.w, webui.LoggedOut{})
	}
	return v.site.Pages.ConfirmLogout(v.w, webui.ConfirmLogout{
		Principal: session.principal, Action: logoutPath, Hidden: []webui.Field{v.csrfToken()},
	})
}

// logout ends the single sign-on. Services keep their own sessions, and the page says so.
func (v *visit) logout() error {
	if err := v.parseForm(); err != nil {
		return err
	}
	session := v.session()
	if session == nil || !v.csrfTokenIsRight() {
		return v.askLogout()
	}
	v.sessions.end(session.key)
	v.setCookie(sessionCookie, "", 0)
	v.setCookie(csrfCookie, "", 0) // or Back could post the login form again
	v.principal = session.principal
	v.note(audit.Record{Event: audit.Logout})

	var page webui.LoggedOut
	for _, entityID := range session.services {
		if sp, err := v.site.Metadata.LookupSP(entityID, v.now()); err == nil {
			page.Services = append(page.Services, v.service(sp))
		}
	}
	return v.site.Pages.LoggedOut(v.w, page)
}
