"""Stage 4: ZeroER's mixture, fitted by EM."""
