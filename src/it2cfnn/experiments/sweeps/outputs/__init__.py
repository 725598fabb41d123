"""What a sweep shows and leaves behind: progress, a summary, MLflow runs and its winner."""
