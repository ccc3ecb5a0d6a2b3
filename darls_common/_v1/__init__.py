"""Stubs generated from protos/darls/v1 by `make protos`."""
