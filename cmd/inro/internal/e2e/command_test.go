package e2e

const asCommand = "INRO_TEST_AS_COMMAND"

func runAsCommand() {}
