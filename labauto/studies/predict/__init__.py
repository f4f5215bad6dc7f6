"""What a measured unit would do with a trace, without a bench."""
