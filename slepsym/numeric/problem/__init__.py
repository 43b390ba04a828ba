"""What is asked and what is answered, and what is known without integrating."""
