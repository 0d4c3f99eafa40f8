//go:build interop

package store_test

import (
	"testing"

	"beadle/internal/store"
	"beadle/internal/testpeer"
)

func TestPostgres(t *testing.T) {
	conform(t, store.Location{Postgres: testpeer.NewPostgres(t, "SELECT 1").URL})
}
