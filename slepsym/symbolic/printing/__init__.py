"""How a formula is shown and exported. Nothing here derives or evaluates one."""
