# A quick cut of the workflow, for tests.
circuit:
  simulation: {samples: 16000}
  model: {samples: 4000, centres: 30}
  ensembles: {climatology_points: 500, dressing_states: 80, states: 400, separation: 20, members: 15}
  training_sizes: [80, 160, 300]
  shown_size: 160
enso:
  leads: [4, 8]
  windows: {months_apart: 60}
  sensitivity: {factors: [2]}
compare:
  methods: [probit-gp, gpme, adjusted]
  repeats: 2
  archives: [{size: 64, correlation: 0, thin: 1}]
replicates: {seeds: 2}
