"""The paper's analysis: the closed forms of Section IV, and the rate region."""
