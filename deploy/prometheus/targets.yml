# The --http address of each controller.
- targets: ["controller:9464"]
