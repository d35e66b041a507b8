# What an ordinary board does beyond its file, as 95 % priors. A board file may state any of them under `assume`.
# docs/reference/assumptions.md gives the grounds for each.
name: factory

# Each laminate under test
in_plane_ratio: 1.08 +- 0.16   # Dk along the glass, over Dk across it
resin_dk_ratio: 0.85 +- 0.25   # beside a stripline's trace, over the laminate's
resin_df_ratio: 1.25 +- 0.45
construction_dk: 5 %           # of one glass style and resin content against the others, beyond what is stated
construction_df: 30 %
df_deviation: 25 %             # of Df from its formula, from 30 GHz up; less towards 1 GHz
df_rise: [-0.1, 1.0]           # the share by which Df rises in each decade, as from 1 to 10 GHz
upper_corner: 1                # decades, of wideband Debye's

# Each foil
plane_roughness: 0.95 +- 0.55  # the planes' roughness loss over the traces'
core_balance: 0.2 +- 0.75      # faces towards the core have 1 plus this of the roughness, and the others 1 minus this
face_balance: 0                # the same between a trace's foot and its other faces alone; it replaces core_balance
surface_deviation: 60 %        # of the roughness from its formula, at a finer and at a coarser scale
abrupt_onset: 3                # added to the AIC of groiss and hemispherical, whose loss sets in more sharply than a real foil's
loss_split: 10 %               # of the copper's loss: with no smooth line, at least so much may be taken for Df, or Df for it

# The process, which a design shares
side_slope: 0.7 +- 0.72        # how much narrower a trace's top is than its foot, over its thickness
width_scatter: 4 um            # of a drawn width's tolerance, the part that is its own; the rest is a bias of all
copper_ratio: 0.92 +- 0.13     # the conductivity over 5.8e7 S/m, where the board states none

# Each coupon
coupon_dk: 0.5 %               # glass weave and resin content
coupon_df: 1 %
coupon_impedance: 2 %          # etch, which moves the copper's loss
launch_reflection: 0.1         # between two coupons' launches, at the top of the band
launch_parts: 8 %              # of a launch's stub, capacitance and inductance
radiation: 3 %                 # of an outer line's loss at the top of the band, which is cut where there is more

# The analyser
analyser_db: 0.02              # its slow errors between two sweeps, at the top of the band
reference_impedance: 0.5 %     # of its calibration; null leaves the measured impedances out of the fit

# A line that is predicted
built_line_dk: 1 %             # against the coupons' mean, since it lies elsewhere in the glass
built_line_df: 3 %             # since it has other shares of core and prepreg
built_line_loss: 1 %           # for what the model lacks, such as two surfaces of unlike shapes

# What the board file states with no tolerance
usual_width: 10 um             # also spacings and gaps
usual_size: 10 %               # thicknesses and heights
thin_plane: 15 um              # a plane is taken as 35 um thick, but may be this
usual_conductivity: 5 %
usual_datasheet_df: 50 %       # where it is a prior; s2 holds it to 10 %

# The ranges of ordinary materials. They matter only where the data leave a value loose.
usual_df: [0.0003, 0.1]
usual_rf: [1.2, 20]
usual_sr_um: [0.07, 3.5]

# Bands weigh the plausible models by their evidence. With false, they span them all.
average_models: true
