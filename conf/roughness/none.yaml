model: none
causal: true
