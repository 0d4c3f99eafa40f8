package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"beadle/arp"
	"beadle/internal/config"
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
	f.StringVar(&o.config, "config", "", configUsage)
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
	cfg := &config.Config{Resolver: o.resolver, ARPs: o.arps, EntityID: o.entityID}
	if o.config != "" {
		if cfg, err = config.Load(o.config); err != nil {
			return err
		}
	}
	engine, err := site.LoadPolicy(cfg)
	if err != nil {
		return err
	}
	defer engine.Resolver.Close()
	report(os.Stderr, append(engine.Resolver.Warnings(), engine.Policy.Warnings()...)...)

	var result release.Result
	req := release.Request{Principal: o.user, Requester: arp.Requester{EntityID: o.requester}}
	if o.config != "" {
		if req.Requester, err = o.findRequester(ctx, cfg); err == nil {
			req.Principal, err = o.findPrincipal(ctx, cfg, engine)
		}
	}
	if err == nil {
		result = engine.Release(ctx, req)
		err = result.Failed()
	}
	if o.json {
		return errors.Join(printJSON(result, o.explain), err)
	}
	printText(result, o.explain)
	return err
}

// findRequester uses the server's copies of metadata, and fetches only what it lacks.
func (o resolveOptions) findRequester(ctx context.Context, cfg *config.Config) (arp.Requester, error) {
	entities, err := site.LoadMetadata(cfg, site.Environment{Log: newLogger(slog.LevelWarn), Now: time.Now, ReadOnly: true})
	if err != nil {
		return arp.Requester{}, err
	}
	for _, source := range entities.Sources {
		if !source.Status().Usable {
			_ = source.Refresh(ctx) // it logs its failure
		}
	}
	sp, err := entities.LookupSP(ctx, o.requester, time.Now())
	if err != nil {
		return arp.Requester{}, fmt.Errorf("%q gets nothing: %w", o.requester, err)
	}
	return sp.Requester(nil), nil
}

// findPrincipal returns the name that a login would.
func (o resolveOptions) findPrincipal(ctx context.Context, cfg *config.Config, engine release.Engine) (string, error) {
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
