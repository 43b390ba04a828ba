"""The command's entry point. It stands outside the package, whose import takes about a second."""


def main() -> int:
    try:
        from slepsym.cli import main as run
    except KeyboardInterrupt:
        return 130
    return run()
