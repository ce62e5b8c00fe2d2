"""Operating rules that span devices: linear limits and spinning reserve, their audit, and steering within them."""
