"""What each chart shows, described once for both the figure files and the page."""
