package server

import (
	"context"

	"github.com/inro-pki/inro/api"
)

func wireAccount(context.Context, *core) ([]api.Feature, error) { return nil, nil }
