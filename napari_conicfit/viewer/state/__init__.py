"""What has been measured on each image, its history, and the queue of jobs. No widgets."""
