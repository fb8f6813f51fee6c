"""What the chapters share. It changes with the book, and is no part of the public interface."""
