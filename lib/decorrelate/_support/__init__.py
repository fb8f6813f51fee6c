"""What every stage needs: input checks, optional imports, messages, files and executors."""
