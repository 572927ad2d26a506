// Package e2e holds the tests that run the whole product: through its public
// API with the virtual phone, and through its commands. OpenSSL judges the results.
package e2e
