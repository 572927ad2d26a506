package phone

import (
	"context"

	v1 "github.com/inro-pki/inro/api/v1"
)

// Obtain is the first half of an enrolment, a renewal, a resumption or a reset of
// both secrets, for screens that ask for the new secrets only after the card has
// been tapped. The keys cannot be used until they are passed to Unlock.
func (a *App) Obtain(ctx context.Context, purpose v1.Purpose, card Signer) ([]v1.Key, error) {
	result, err := a.run(ctx, procedure{purpose: purpose, signer: card})
	return result.Keys, err
}
