"""`python -m salmon_bayes` is the `salmon-bayes` command."""

from salmon_bayes.cli import main

if __name__ == "__main__":
    main()
