package security

import (
	"errors"
	"fmt"
	nethttp "net/http"
	"strings"
	"time"
)

type settings struct {
	Headers headerSettings
	CSRF    csrfSettings
}

type headerSettings struct {
	Ignore                    []string
	ContentSecurityPolicy     string
	PermissionsPolicy         string
	FrameOptions              string
	ReferrerPolicy            string
	CrossOriginEmbedderPolicy string
	CrossOriginOpenerPolicy   string
	CrossOriginResourcePolicy string
	HSTS                      time.Duration
	HSTSSubdomains            bool
}

type csrfSettings struct {
	Ignore     []string
	CookieName string
}

func defaults() settings {
	return settings{
		Headers: headerSettings{
			FrameOptions: "SAMEORIGIN",
			// Not helmet's no-referrer: over HTTPS, Fiber's csrf refuses a request with no Referer.
			ReferrerPolicy: "same-origin",
			// Not helmet's require-corp, which blocks most images and scripts of other sites.
			CrossOriginEmbedderPolicy: "unsafe-none",
			CrossOriginOpenerPolicy:   "same-origin",
			CrossOriginResourcePolicy: "same-origin",
			HSTS:                      180 * 24 * time.Hour,
		},
		CSRF: csrfSettings{CookieName: "csrf"},
	}
}

func (s settings) Validate() error {
	h := s.Headers
	switch {
	case (&nethttp.Cookie{Name: s.CSRF.CookieName}).Valid() != nil: //nolint:gosec // Never sent.
		return fmt.Errorf("csrf.cookieName %q is no name for a cookie; use letters, digits, - and _", s.CSRF.CookieName)
	case h.HSTS < 0:
		return errors.New("headers.hsts is negative; 0 turns it off")
	case h.ReferrerPolicy == "":
		return errors.New("headers.referrerPolicy is empty; name a policy, such as same-origin")
	case strings.ContainsAny(h.ContentSecurityPolicy+h.PermissionsPolicy+h.FrameOptions+h.ReferrerPolicy+
		h.CrossOriginEmbedderPolicy+h.CrossOriginOpenerPolicy+h.CrossOriginResourcePolicy, "\r\n"):
		return errors.New("a value under headers has a line break; in YAML, fold a long one with >-")
	}
	return nil
}
