"""From a recording as read to the analysed signal: filters, references and trials."""
