"""The parts of `secrets`: pairs of versions, their recorded runs, and a guesser."""
