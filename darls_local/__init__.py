"""The site daemon. Its public interface is the `darls-local` command."""
