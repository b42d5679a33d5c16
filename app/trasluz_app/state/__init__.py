"""What is loaded and how it is shown. These objects emit signals and hold no widgets."""
