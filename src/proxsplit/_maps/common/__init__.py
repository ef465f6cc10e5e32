"""What all maps share: gradients, resolvents and residuals."""
