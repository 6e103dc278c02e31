// SPDX-License-Identifier: MIT
/*
 * Drives the scheduler's tree natively. Each input line, "NODE KEY", inserts that
 * node, or removes it if it is in the tree. Each output line has the first node
 * after the step; a broken red-black rule ends the program.
 */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define __noinline __attribute__((noinline))
#define may_loop() true
#include "tables/tree.h"

#define NODES 1024

static struct node nodes[NODES];
static bool linked[NODES];

static struct node *node_at(u32 ref)
{
	return &nodes[ref / sizeof(struct node)];
}

static void require(bool holds, const char *rule)
{
	if (holds)
		return;
	fprintf(stderr, "broken: %s\n", rule);
	exit(1);
}

/* Returns the subtree's black height, and counts its nodes. */
static int check(const struct tree *tree, u32 ref, u32 parent, u32 *last, int *count)
{
	const struct node *node = node_at(ref);
	int height;

	if (!ref)
		return 0;
	require(parent_of(node) == parent, "a node knows its parent");
	require(!is_red(node) || (parent && !is_red(node_at(parent))), "red has a black parent");
	height = check(tree, node->child[LEFT], ref, last, count);
	require(!*last || sorts_before(node_at(*last), node), "nodes are in order");
	require(node_at(tree_find(tree, node->key))->key == node->key, "a key is found");
	*last = ref;
	++*count;
	require(check(tree, node->child[RIGHT], ref, last, count) == height, "paths are as black");
	return height + !is_red(node);
}

int main(void)
{
	struct tree tree = {};
	u32 index, arrivals = -1000;
	uint64_t key;
	int size = 0;

	while (scanf("%u %" SCNu64, &index, &key) == 2 && index && index < NODES) {
		u32 ref = index * sizeof(struct node), last = 0;
		int count = 0;

		if (linked[index]) {
			tree_remove(&tree, ref);
		} else {
			nodes[index].key = key;
			nodes[index].arrival = arrivals++;
			tree_insert(&tree, ref);
		}
		linked[index] = !linked[index];
		size += linked[index] ? 1 : -1;
		check(&tree, tree.root, 0, &last, &count);
		require(count == size, "no node is lost");
		require(!memcmp(nodes, &(struct node){}, sizeof(struct node)),
			"node 0 is not written");
		printf("%zu\n", tree.first / sizeof(struct node));
	}
	return 0;
}
