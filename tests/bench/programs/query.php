<?php
// SPDX-License-Identifier: GPL-2.0
// Prints the milliseconds of each query. Each has a connection of its own, opened beforehand.
[, $address, $rows, $queries, $period_ms] = $argv;
for ($i = 0; $i < $queries; $i++) {
	$database = new mysqli($address, 'root', '', 'shop');
	usleep(random_int(0, $period_ms * 1000));
	$started = hrtime(true);
	if ($database->query("SELECT description FROM items LIMIT $rows")->num_rows != $rows)
		exit(1);
	echo (hrtime(true) - $started) / 1e6, "\n";
	$database->close();
}
