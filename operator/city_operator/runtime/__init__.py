"""The running program: what feeds the engine, carries out its actions and reports on them."""
