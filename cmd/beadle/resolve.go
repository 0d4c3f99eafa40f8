package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/spf13/cobra"

	"beadle/arp"
	"beadle/internal/config"
	"beadle/internal/metadata"
	"beadle/internal/release"
	"beadle/internal/site"
	"beadle/ldapconn"
	"beadle/resolver"
)

const resolveTimeout = 25 * time.Second

type resolveOptions struct {
	config, resolver, arps, entityID string
	user, requester                  string
	explain, json                    bool
}

func resolveCommand() *cobra.Command {
	var o resolveOptions
	cmd := &cobra.Command{
		Use: "resolve", Short: "Show what a service would be told about a person", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			ctx, cancel := context.WithTimeout(cmd.Context(), resolveTimeout)
			defer cancel()
			return failing(o.run(ctx))
		},
	}
	f := cmd.Flags()
	f.StringVar(&o.config, "config", "", "the installation's beadle.yaml or idp.xml `file`")
	f.StringVar(&o.resolver, "resolver", "", "a resolver `file`, in place of --config")
	f.StringVar(&o.arps, "arps", "", "a `folder` of ARPs, with --resolver")
	f.StringVar(&o.entityID, "idp", "", "the IdP's `entityID`, with --resolver")
	f.StringVar(&o.user, "user", "", "the person's `name`")
	f.StringVar(&o.requester, "requester", "", "the service's `entityID`")
	f.BoolVar(&o.explain, "explain", false, "show withheld values too, and the rule that decided each")
	f.BoolVar(&o.json, "json", false, "print JSON")
	require(cmd, "user", "requester")
	cmd.MarkFlagsOneRequired("config", "resolver")
	cmd.MarkFlagsMutuallyExclusive("config", "resolver")
	cmd.MarkFlagsRequiredTogether("resolver", "arps")
	return cmd
}

func (o resolveOptions) run(ctx context.Context) (err error) {
	var cfg *config.Config
	if o.config != "" {
		if cfg, err = config.Load(o.config); err != nil {
			return err
		}
		o.resolver, o.arps, o.entityID = cfg.Resolver, cfg.ARPs, cfg.EntityID
	}
	engine, err := site.LoadPolicy(o.resolver, o.arps, o.entityID)
	if err != nil {
		return err
	}
	defer engine.Resolver.Close()
	report(os.Stderr, append(engine.Resolver.Warnings(), engine.Policy.Warnings()...)...)

	var result release.Result
	if cfg != nil {
		o.user, err = o.asServer(ctx, cfg, engine)
	}
	if err == nil {
		result = engine.Release(ctx, release.Request{Principal: o.user, Requester: arp.Requester{EntityID: o.requester}})
		err = result.Failed()
	}
	if o.json {
		return errors.Join(printJSON(os.Stdout, result, o.explain), err)
	}
	printText(result, o.explain)
	return err
}

// asServer makes the checks that a sign-on would, and returns the principal that a login would.
func (o resolveOptions) asServer(ctx context.Context, cfg *config.Config, engine release.Engine) (string, error) {
	entities, err := metadata.Load(cfg.Metadata.Paths, cfg.Metadata.Inline...)
	if err != nil {
		return "", err
	}
	if _, err := entities.LookupSP(o.requester, time.Now()); err != nil {
		return "", fmt.Errorf("%q gets nothing: %w", o.requester, err)
	}
	authenticator, err := site.Authenticator(cfg, engine.Resolver)
	if errors.Is(err, resolver.ErrNoDirectory) || err == nil && authenticator == nil {
		return o.user, nil
	} else if err != nil {
		return "", err
	}
	principal, err := authenticator.Principal(ctx, o.user)
	if errors.Is(err, ldapconn.ErrInvalidCredentials) {
		err = fmt.Errorf("the directory has nobody called %q", o.user)
	}
	return principal, err
}
