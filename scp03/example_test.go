package scp03_test

import (
	"crypto/rand"
	"fmt"

	"github.com/inro-pki/inro/scp03"
)

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// A host opens a session, sends a command, and reads the response after being
// saved and resumed.
func Example() {
	master, cardID := []byte("an AES-128 key.."), []byte("card-00001")
	cardKeys, err := scp03.Diversify(master, cardID)
	check(err)

	// The host challenges the card.
	challenge := make([]byte, 8)
	_, err = rand.Read(challenge)
	check(err)
	card, response, err := scp03.Accept(
		&scp03.KeySet{Version: 0x30, Keys: cardKeys},
		scp03.InitializeUpdate(0, challenge),
		scp03.CardOptions{Params: scp03.ParamRENC, Diversification: cardID},
	)
	check(err)

	// The host finds the card's keys and prepares a batch.
	offer, err := scp03.ParseOffer(response)
	check(err)
	keys, err := scp03.Diversify(master, offer.Diversification)
	check(err)
	host, authenticate, err := scp03.Open(keys, challenge, offer, scp03.HostOptions{Level: scp03.LevelFull})
	check(err)
	wrapped, err := host.Wrap([]byte{0x80, 0xF2, 0x80, 0x02, 0x02, 0x4F, 0x00, 0x00})
	check(err)
	saved, err := host.MarshalBinary() // holds keys: seal it before storing it
	check(err)

	// The card runs the batch.
	check(card.Authenticate(authenticate))
	command, err := card.Unwrap(wrapped)
	check(err)
	fmt.Printf("card reads % X\n", command)
	response, err = card.Wrap([]byte{0xE3, 0x00, 0x90, 0x00})
	check(err)

	// Another process reads the response.
	var resumed scp03.Host
	check(resumed.UnmarshalBinary(saved))
	plain, err := resumed.Unwrap(response)
	check(err)
	fmt.Printf("host reads % X\n", plain)

	// Output:
	// card reads 80 F2 80 02 02 4F 00 00
	// host reads E3 00 90 00
}
