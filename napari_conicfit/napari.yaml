name: napari-conicfit
display_name: Conic fit
categories: [Measurement, Annotation]
contributions:
  commands:
    - id: napari-conicfit.fit_image
      title: Fit image
      python_name: napari_conicfit.viewer.docks.fit_image:FitImage
    - id: napari-conicfit.fit_points
      title: Fit points
      python_name: napari_conicfit.viewer.docks.fit_points:FitPoints
    - id: napari-conicfit.fit_rings
      title: Fit rings
      python_name: napari_conicfit.viewer.docks.fit_rings:FitRings
    - id: napari-conicfit.read
      title: Open a saved fit
      python_name: napari_conicfit.viewer.plugin.reader:get_reader
    - id: napari-conicfit.read_image
      title: Open an instrument's file or a video
      python_name: napari_conicfit.viewer.plugin.image_reader:get_reader
    - id: napari-conicfit.beads
      title: Beads (simulated)
      python_name: napari_conicfit.viewer.plugin.sample_data:beads
    - id: napari-conicfit.partial_arc
      title: Partial arc (simulated)
      python_name: napari_conicfit.viewer.plugin.sample_data:partial_arc
    - id: napari-conicfit.newtons_rings
      title: Newton's rings (simulated)
      python_name: napari_conicfit.viewer.plugin.sample_data:newtons_rings
    - id: napari-conicfit.hyperbolic_fringes
      title: Hyperbolic fringes (simulated)
      python_name: napari_conicfit.viewer.plugin.sample_data:hyperbolic_fringes
    - id: napari-conicfit.parabolic_edge
      title: Parabolic edge (simulated)
      python_name: napari_conicfit.viewer.plugin.sample_data:parabolic_edge
    - id: napari-conicfit.vesicles
      title: Vesicles (simulated)
      python_name: napari_conicfit.viewer.plugin.sample_data:vesicles
    - id: napari-conicfit.droplets
      title: Growing droplet, a stack (simulated)
      python_name: napari_conicfit.viewer.plugin.sample_data:droplets
    - id: napari-conicfit.coins
      title: Coins (real, from scikit-image)
      python_name: napari_conicfit.viewer.plugin.sample_data:coins
    - id: napari-conicfit.cell
      title: Cell (real, from scikit-image)
      python_name: napari_conicfit.viewer.plugin.sample_data:cell
  widgets:
    - command: napari-conicfit.fit_image
      display_name: Fit image
    - command: napari-conicfit.fit_points
      display_name: Fit points
    - command: napari-conicfit.fit_rings
      display_name: Fit rings
  menus:
    napari/layers/measure:
      - command: napari-conicfit.fit_image
      - command: napari-conicfit.fit_points
      - command: napari-conicfit.fit_rings
  readers:
    - command: napari-conicfit.read
      filename_patterns: ["*.json"]
      accepts_directories: false
    - command: napari-conicfit.read_image
      filename_patterns:
        ["*.nd2", "*.czi", "*.lif", "*.dm3", "*.dm4", "*.mrc", "*.mrcs", "*.edf", "*.cbf", "*.dcm",
         "*.dicom", "*.mp4", "*.avi", "*.mov", "*.mkv", "*.m4v", "*.webm", "*.wmv", "*.asf", "*.mpg",
         "*.mpeg", "*.mts", "*.m2ts"]
      accepts_directories: false
  sample_data:
    - command: napari-conicfit.beads
      key: beads
      display_name: Beads (simulated)
    - command: napari-conicfit.partial_arc
      key: partial_arc
      display_name: Partial arc (simulated)
    - command: napari-conicfit.newtons_rings
      key: newtons_rings
      display_name: Newton's rings (simulated)
    - command: napari-conicfit.hyperbolic_fringes
      key: hyperbolic_fringes
      display_name: Hyperbolic fringes (simulated)
    - command: napari-conicfit.parabolic_edge
      key: parabolic_edge
      display_name: Parabolic edge (simulated)
    - command: napari-conicfit.vesicles
      key: vesicles
      display_name: Vesicles (simulated)
    - command: napari-conicfit.droplets
      key: droplets
      display_name: Growing droplet, a stack (simulated)
    - command: napari-conicfit.coins
      key: coins
      display_name: Coins (real, from scikit-image)
    - command: napari-conicfit.cell
      key: cell
      display_name: Cell (real, from scikit-image)
