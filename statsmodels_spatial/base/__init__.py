"""What every family shares: turning input into a sample, results, summaries and impacts."""
