"""What is known about the variables: declared by the user, or learned from evaluations."""
