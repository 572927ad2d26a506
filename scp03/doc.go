// Package scp03 implements both ends of GlobalPlatform's Secure Channel
// Protocol 03 (Card Specification Amendment D) with AES-128, -192 and -256, in
// the S8 and S16 modes.
//
// The package does no I/O. Commands are short-form APDUs, and responses end in
// their status word. A response that travels in pieces (61xx, GET RESPONSE) is
// protected as a whole, so split it after wrapping and join it before
// unwrapping. One command protected across several APDUs, and BEGIN R-MAC
// SESSION, are not supported.
//
// A host sends [InitializeUpdate], reads the answer with [ParseOffer] and calls
// [Open]. A card calls [Accept] and then [Card.Authenticate]. Either end can be
// marshalled at any point and resumed in another process.
//
// The protocol leaves error statuses unprotected at every level. Whoever relays
// the APDUs can therefore report a failure for a command that the card carried
// out. At a level with R-MAC it cannot report a success, except for EXTERNAL
// AUTHENTICATE, whose answer is never protected.
package scp03
