# Every setting of `paper`, briefly. It shows the shape of each figure; the numbers are not for publishing.
extends: paper
seeds: 2
set:
  duration_s: 8
