# A level for each kind of surface. The faces are trace_bottom, trace_other, lower_plane and upper_plane.
model: by_face
causal: true
levels:
  - {model: huray, rf: 3.5, sr_um: 0.5, faces: [trace_bottom, lower_plane, upper_plane]}
  - {model: huray, rf: 2.0, sr_um: 0.3, faces: [trace_other]}
