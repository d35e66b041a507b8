# @package _global_
# The four scenarios of Shlepnev (2015). One that the board cannot serve is reported, and the rest run.
hydra:
  sweeper:
    params:
      scenario: s1,s2,s3,s4
