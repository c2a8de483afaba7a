package main

type policyCmd struct {
	Eval policyEvalCmd `cmd:"" help:"Decide an XACML request by an XACML policy."`
	Show policyShowCmd `cmd:"" help:"Explain a P3P policy in plain words."`
}

func (*policyCmd) Help() string {
	return `These commands read files on this machine, and fetch nothing.

Example:

	ofelia policy show w3c/policy.xml`
}
