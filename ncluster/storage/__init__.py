"""Where files live: locations, Hadoop, the work folder and the result folder."""
