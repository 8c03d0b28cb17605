"""The matching engine: arrays in, arrays out. It knows no database."""
