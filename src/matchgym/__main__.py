"""`python -m matchgym`."""

from matchgym.cli.main import main

if __name__ == "__main__":
    main()
