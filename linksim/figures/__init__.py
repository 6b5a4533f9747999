"""The paper's figures and linksim's own: one short module for each."""
