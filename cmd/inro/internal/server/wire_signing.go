package server

import (
	"context"

	"github.com/inro-pki/inro/api"
)

func wireSigning(context.Context, *core) ([]api.Feature, error) { return nil, nil }
