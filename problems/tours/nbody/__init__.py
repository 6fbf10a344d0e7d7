"""Tours under the gravity of all the planets, by multiple shooting from the conic answer."""
