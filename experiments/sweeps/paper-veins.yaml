# `paper-stated` on a radio as near to the paper's as its text allows. It names Veins and a range of 200 m,
# and nothing more, so the rest is from Veins' example. docs/reproduction.md has the results.
extends: paper-stated
set:
  radio.model: sinr
  radio.cutoff_m: 200
  radio.path_loss: free_space
  radio.shadowing_db: 0
  radio.power_dbm: 13
  radio.noise_dbm: -98
  radio.sensing_dbm: -110
  radio.header_bytes: 0
