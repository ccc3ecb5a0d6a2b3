"""Node models fitted from sums over sites. Nothing here sees one site's answer."""
