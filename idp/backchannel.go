package idp

import (
	"crypto/rsa"
	"errors"
	"io"
	"net/http"
	"slices"

	"github.com/beevik/etree"
	"github.com/go-chi/chi/v5"
	"github.com/go-chi/chi/v5/middleware"

	"beadle/internal/saml1"
	"beadle/internal/saml2"
	"beadle/internal/xmlsec"
	"beadle/resolver"
	"beadle/webui"
)

func (s *Server) backChannelRoutes() http.Handler {
	r := chi.NewRouter()
	r.Post(authorityPath, s.handle((*visit).soap))
	r.Post(artifactPath, s.handle((*visit).soap))
	r.Get(statusPath, status)
	return middleware.Recoverer(r)
}

// errNotYours is all that a stranger learns, whichever part of a request was wrong.
var errNotYours = errors.New("the client certificate is not that of a service to which this was issued, or it has expired")

// soap answers a service that asks for attributes or redeems an artifact.
func (v *visit) soap() error {
	data, err := io.ReadAll(http.MaxBytesReader(v.w, v.r.Body, saml2.MaxMessage))
	if err != nil {
		return refusal{kind: webui.BadRequest, reason: "the request is incomplete or too large"}
	}
	req, err := saml1.ParseRequest(data)
	if err != nil {
		return undecodable(err)
	}
	response, err := v.answer(req)
	if err != nil {
		if v.flooding() {
			return nil
		}
		message := errNotYours.Error()
		if !errors.Is(err, errNotYours) {
			v.log.Error("request failed", "request_id", v.id, "sp", v.claimedSP, "error", err)
			message = "the request cannot be answered just now"
		}
		v.auditRefusal(message)
		response = saml1.Reply{InResponseTo: req.ID, Now: v.now()}.Failure(errors.Is(err, errNotYours), message)
	}
	v.w.Header().Set("Content-Type", "text/xml; charset=utf-8")
	v.w.Header().Set("Cache-Control", "no-store")
	_, _ = v.w.Write(saml1.SOAP(response))
	return nil
}

func (v *visit) answer(req *saml1.Request) (*etree.Element, error) {
	find := v.query
	if req.Artifact != "" {
		find = v.redeem
	}
	statement, err := find(req)
	if err != nil {
		return nil, err
	}
	reply := v.replySAML1()
	reply.InResponseTo = req.ID
	return reply.Success(statement)
}

// redeem gives an artifact's statement once. Another service cannot use it up.
func (v *visit) redeem(req *saml1.Request) (saml1.Statement, error) {
	a, ok := v.artifacts.Get(req.Artifact, v.now())
	v.principal = a.principal
	if !ok || !v.clientIs(a.sp) || !v.artifacts.Delete(req.Artifact) {
		return saml1.Statement{}, errNotYours
	}
	return a.statement, nil
}

// query answers only for a name that this service was given at a recent sign-on.
func (v *visit) query(req *saml1.Request) (saml1.Statement, error) {
	h, ok := v.handles.Get(handleKey(req.Resource, req.Subject), v.now())
	v.principal = h.principal
	if !v.clientIs(req.Resource) || !ok {
		return saml1.Statement{}, errNotYours
	}
	var login *resolver.Login
	if a := v.site.Authenticator; a != nil {
		var err error
		if login, err = a.Lookup(v.r.Context(), h.principal); errors.Is(err, resolver.ErrUnavailable) {
			return saml1.Statement{}, err
		} else if err != nil || h.dn != "" && login.DN() != h.dn { // the entry has gone, or is another's now
			return saml1.Statement{}, errNotYours
		}
	}
	result, err := v.release(login)
	if err != nil {
		return saml1.Statement{}, err
	}
	statement := saml1.Statement{ID: xmlsec.NewID(), Name: req.Subject, NameFormat: h.format, Attributes: v.encodeSAML1(result, req.Designators)}
	return statement, v.recordSAML1(statement)
}

// clientIs reports whether TLS has proved that the client holds one of the service's keys.
func (v *visit) clientIs(entityID string) bool {
	if v.findSP(signOn{SP: entityID, SAML1: true}) != nil || v.r.TLS == nil || len(v.r.TLS.PeerCertificates) == 0 {
		return false
	}
	return slices.ContainsFunc(v.sp.SAML1.SigningKeys, func(key *rsa.PublicKey) bool { return key.Equal(v.r.TLS.PeerCertificates[0].PublicKey) })
}
