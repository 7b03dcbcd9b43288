"""Finding the source frame that a picture shows, in video whose frames are not numbered."""
