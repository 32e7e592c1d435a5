"""The running program: what feeds the reconciler, carries out its actions and reports on them."""
