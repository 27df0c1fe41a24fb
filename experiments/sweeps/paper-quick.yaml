# Every setting of `paper`, briefly. It shows the shape of each figure; the numbers are not for publishing.
extends: paper
seeds: 1
set:
  duration_s: 6
