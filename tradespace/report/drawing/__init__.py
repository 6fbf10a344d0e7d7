"""What the plots and the page share: colours, axes, labels and contours."""
