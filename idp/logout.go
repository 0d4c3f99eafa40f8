package idp

import (
	"cmp"
	"net/http"

	"github.com/beevik/etree"
	"github.com/crewjam/saml"

	"beadle/internal/audit"
	"beadle/internal/metadata"
	"beadle/internal/saml2"
	"beadle/webui"
)

// askLogout only asks, so that a link or image on another site ends nothing.
func (v *visit) askLogout() error {
	session, err := v.session()
	if err != nil {
		return err
	}
	if session == nil {
		return v.pages().LoggedOut(v.w, webui.LoggedOut{})
	}
	return v.pages().ConfirmLogout(v.w, webui.ConfirmLogout{
		Principal: session.Principal, Action: logoutPath, Hidden: []webui.Field{v.csrfToken()},
	})
}

// logout ends the browser's single sign-on, and tells its services.
func (v *visit) logout() error {
	if err := v.parseForm(); err != nil {
		return err
	}
	live, err := v.session()
	if err != nil || live == nil || !v.csrfTokenIsRight() {
		return v.askLogout()
	}
	round, err := v.endSessions([]session{*live})
	if err != nil {
		return err
	}
	return v.continueInBrowser(round)
}

// endSessions ends sign-ons, and tells those of their services that can be told
// without the browser. The service in hand, if there is one, knows already.
func (v *visit) endSessions(sessions []session) (round logoutRound, err error) {
	for _, s := range sessions {
		s, ok, err := v.sessions.Take(v.ctx, s.ID)
		if err != nil {
			return round, err
		} else if !ok { // another request is ending it
			round.Others = true
			continue
		}
		v.principal, round.Others = s.Principal, round.Others || s.Forgot
		round.Ended = append(round.Ended, s.Secret)
		v.note(audit.Record{Event: audit.Logout})
		for _, p := range s.Services {
			if p.SP != v.claimedSP {
				round.Targets = append(round.Targets, target{participant: p, Owner: s.Secret})
			}
		}
	}
	v.tellBySOAP(round.Targets)
	return round, nil
}

// frontLogout takes a service's request, or its answer to ours, by way of the browser.
func (v *visit) frontLogout() error {
	message, err := v.message()
	if err != nil {
		return err
	}
	if message.Root.Tag == "LogoutResponse" {
		return v.logoutAnswered(message)
	}
	req, sessions, err := v.logoutRequest(message)
	if err != nil {
		return err
	}
	round, err := v.endSessions(sessions)
	if err != nil {
		return err
	}
	round.Origin = &logoutOrigin{SP: v.sp.ID, RequestID: req.ID, RelayState: message.RelayState, Silent: req.Asynchronous}
	return v.continueInBrowser(round)
}

func (v *visit) logoutRequest(message *saml2.Message) (*saml2.LogoutRequest, []session, error) {
	req, err := saml2.ParseLogoutRequest(message.Root)
	if err != nil {
		return nil, nil, undecodable(err)
	}
	if !req.NotOnOrAfter.IsZero() && v.now().Sub(req.NotOnOrAfter) >= clockSkew {
		return req, nil, refusal{kind: webui.Stale, reason: "the request has expired"}
	}
	_, sessions, err := v.subjectOf(message, req.Header, req.Subject, req.SessionIndexes)
	return req, sessions, err
}

func (v *visit) soapLogout(message *saml2.Message) (*etree.Element, error) {
	req, sessions, err := v.logoutRequest(message)
	if req == nil {
		return nil, err
	}
	if err == nil && len(sessions) == 0 {
		err = errUnknownPrincipal
	}
	var round logoutRound
	if err == nil {
		round, err = v.endSessions(sessions)
	}
	if err != nil {
		return v.denied("LogoutResponse", req.Header, err)
	}
	if req.Asynchronous {
		v.w.WriteHeader(http.StatusNoContent)
		return nil, nil
	}
	reply := v.replyTo("", req.ID)
	response := reply.Status("LogoutResponse", round.status())
	return response, reply.Sign(response)
}

var frontBindings = []string{saml.HTTPRedirectBinding, saml.HTTPPostBinding}

// answerLogout sends the service in hand its response, or shows our own page if it takes none.
func (v *visit) answerLogout(origin *logoutOrigin, status saml2.Status) error {
	endpoint, ok := metadata.FirstOf(v.sp.SP.Logout, frontBindings...)
	if !ok || origin.Silent {
		return v.askLogout()
	}
	reply := v.replyTo(cmp.Or(endpoint.ResponseLocation, endpoint.Location), origin.RequestID)
	return v.sendByBrowser(reply, endpoint.Binding, reply.Status("LogoutResponse", status), origin.RelayState, false)
}

func (v *visit) sendByBrowser(reply saml2.Reply, binding string, message *etree.Element, relayState *string, framed bool) error {
	if binding == saml.HTTPRedirectBinding {
		to, err := reply.Redirect(message, relayState)
		if err != nil {
			return err
		}
		return v.redirect(to)
	}
	if err := reply.Sign(message); err != nil {
		return err
	}
	return v.post(reply.Destination, message, relayState, framed)
}
