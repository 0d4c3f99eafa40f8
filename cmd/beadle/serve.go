package main

import (
	"errors"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"beadle/idp"
)

func serveCommand() *cobra.Command {
	var configFile, listen string
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the identity provider", Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			server, err := idp.Open(configFile, idp.Options{Log: newLogger(slog.LevelInfo), Listen: listen})
			if err != nil {
				return failing(err)
			}
			return failing(errors.Join(server.Run(cmd.Context(), nil), server.Close()))
		},
	}
	cmd.Flags().StringVar(&configFile, "config", "", "the installation's beadle.yaml or idp.xml `file`")
	cmd.Flags().StringVar(&listen, "listen", "", "`host:port`, in place of the configured one")
	require(cmd, "config")
	return cmd
}

func newLogger(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(os.Stderr, &slog.HandlerOptions{Level: level}))
}
