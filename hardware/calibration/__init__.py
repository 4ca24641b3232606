"""Finding a line's geometry from measurements. Each fit returns its values with the residuals that they leave."""
