/* SPDX-License-Identifier: MIT */
/*
 * A red-black tree whose links are offsets into one table. The kernel's own BPF
 * tree will not do: on 6.12 it can neither search nor remove any node but the first.
 *
 * The includer supplies node_at() and may_loop(). Ref 0 is no node; it reads as
 * black and is never written.
 */
#ifndef AGGSCHED_TABLES_TREE_H
#define AGGSCHED_TABLES_TREE_H

#include "types.h"

enum {
	LEFT,
	RIGHT
};
enum {
	BLACK,
	RED
};

struct node {
	u64 key;
	u32 child[2];
	/* Refs are even, which leaves the lowest bit for the colour. */
	u32 parent_colour;
	/* Orders equal keys. */
	u32 arrival;
};

struct tree {
	u32 root;
	u32 first;
};

static struct node *node_at(u32 ref);

static __always_inline bool sorts_before(const struct node *a, const struct node *b)
{
	s64 ahead = lead(a->key, b->key);

	return ahead < 0 || (!ahead && (s32)(a->arrival - b->arrival) < 0);
}

static __always_inline u32 parent_of(const struct node *node)
{
	return node->parent_colour & ~RED;
}

static __always_inline bool is_red(const struct node *node)
{
	return node->parent_colour & RED;
}

static __always_inline void paint(struct node *node, u32 colour)
{
	node->parent_colour = parent_of(node) | colour;
}

static __always_inline void set_parent(u32 ref, u32 parent)
{
	struct node *node = node_at(ref);

	if (ref)
		node->parent_colour = parent | (node->parent_colour & RED);
}

static __always_inline void replace_child(struct tree *tree, u32 parent, u32 old, u32 new)
{
	struct node *above = node_at(parent);

	if (!parent)
		tree->root = new;
	else if (above->child[LEFT] == old)
		above->child[LEFT] = new;
	else
		above->child[RIGHT] = new;
}

/* Moves ref down to its own @side. The child that rises takes ref's colour, and ref gets @colour. */
static __always_inline void rotate(struct tree *tree, u32 ref, const int side, u32 colour)
{
	struct node *node = node_at(ref);
	u32 riser = node->child[!side];
	struct node *risen = node_at(riser);

	node->child[!side] = risen->child[side];
	set_parent(risen->child[side], ref);
	risen->child[side] = ref;
	risen->parent_colour = node->parent_colour;
	replace_child(tree, parent_of(node), ref, riser);
	node->parent_colour = riser | colour;
}

/* Mends a red ref under a red parent on @side of @grand. Returns the next node to look at. */
static __always_inline u32 mend_reds(struct tree *tree, u32 ref, u32 grand, const int side)
{
	struct node *top = node_at(grand);
	struct node *parent = node_at(top->child[side]), *uncle = node_at(top->child[!side]);

	if (is_red(uncle)) {
		parent->parent_colour = grand | BLACK;
		uncle->parent_colour = grand | BLACK;
		paint(top, RED);
		return grand;
	}
	if (parent->child[!side] == ref)
		rotate(tree, top->child[side], side, RED);
	rotate(tree, grand, !side, RED);
	return 0;
}

static __noinline void insert_below_root(struct tree *tree, u32 ref)
{
	struct node *node = node_at(ref), *above;
	u32 parent = tree->root;

	while (may_loop()) {
		above = node_at(parent);
		if (!sorts_before(node, above)) {
			if (!above->child[RIGHT]) {
				above->child[RIGHT] = ref;
				break;
			}
			parent = above->child[RIGHT];
		} else if (above->child[LEFT]) {
			parent = above->child[LEFT];
		} else {
			above->child[LEFT] = ref;
			if (parent == tree->first)
				tree->first = ref;
			break;
		}
	}
	node->parent_colour = parent | RED;

	while (is_red(above = node_at(parent)) && may_loop()) {
		u32 grand = parent_of(above);

		if (node_at(grand)->child[LEFT] == parent)
			ref = mend_reds(tree, ref, grand, LEFT);
		else
			ref = mend_reds(tree, ref, grand, RIGHT);
		if (!ref)
			return;
		parent = parent_of(node_at(ref));
		if (!parent)
			node_at(ref)->parent_colour = BLACK;
	}
}

/* On a CPU with time to spare, trees have one node at most. That case costs no call. */
static __always_inline void tree_insert(struct tree *tree, u32 ref)
{
	struct node *node = node_at(ref);

	node->child[LEFT] = node->child[RIGHT] = 0;
	if (tree->root) {
		insert_below_root(tree, ref);
		return;
	}
	node->parent_colour = BLACK;
	tree->root = tree->first = ref;
}

/* The paths on @side of @parent lack a black node. Returns whether all of parent's now do. */
static __always_inline bool mend_blacks(struct tree *tree, u32 parent, const int side)
{
	struct node *above = node_at(parent), *sibling = node_at(above->child[!side]);

	if (is_red(sibling)) {
		rotate(tree, parent, side, RED);
		sibling = node_at(above->child[!side]);
	}
	if (!is_red(node_at(sibling->child[!side]))) {
		if (!is_red(node_at(sibling->child[side]))) {
			sibling->parent_colour = parent | RED;
			if (!is_red(above))
				return true;
			paint(above, BLACK);
			return false;
		}
		rotate(tree, above->child[!side], !side, RED);
		sibling = node_at(above->child[!side]);
	}
	paint(node_at(sibling->child[!side]), BLACK);
	rotate(tree, parent, side, BLACK);
	return false;
}

/* Lets a node with two children trade places with its successor, which has no left child. */
static __always_inline void sink(struct tree *tree, u32 ref)
{
	struct node *node = node_at(ref), *heir;
	u32 next = node->child[RIGHT], below, heir_parent_colour;

	while ((heir = node_at(next))->child[LEFT] && may_loop())
		next = heir->child[LEFT];
	below = heir->child[RIGHT];
	heir_parent_colour = heir->parent_colour;

	replace_child(tree, parent_of(node), ref, next);
	heir->parent_colour = node->parent_colour;
	heir->child[LEFT] = node->child[LEFT];
	set_parent(node->child[LEFT], next);
	if (node->child[RIGHT] == next) {
		heir->child[RIGHT] = ref;
		node->parent_colour = next | (heir_parent_colour & RED);
	} else {
		heir->child[RIGHT] = node->child[RIGHT];
		set_parent(node->child[RIGHT], next);
		node_at(heir_parent_colour & ~RED)->child[LEFT] = ref;
		node->parent_colour = heir_parent_colour;
	}
	node->child[LEFT] = 0;
	node->child[RIGHT] = below;
}

static __noinline void remove_among_others(struct tree *tree, u32 ref)
{
	struct node *node = node_at(ref);
	u32 parent, child;

	/* The first node has at most one child, a leaf. */
	if (tree->first == ref)
		tree->first = node->child[RIGHT] ?: parent_of(node);
	else if (node->child[LEFT] && node->child[RIGHT])
		sink(tree, ref);

	parent = parent_of(node);
	child = node->child[LEFT] | node->child[RIGHT];
	replace_child(tree, parent, ref, child);
	if (child) {
		node_at(child)->parent_colour = parent | BLACK;
		return;
	}
	if (is_red(node))
		return;
	while (parent && may_loop()) {
		bool short_above = node_at(parent)->child[LEFT] == child
					   ? mend_blacks(tree, parent, LEFT)
					   : mend_blacks(tree, parent, RIGHT);

		if (!short_above)
			return;
		child = parent;
		parent = parent_of(node_at(parent));
	}
}

static __always_inline void tree_remove(struct tree *tree, u32 ref)
{
	const struct node *node = node_at(ref);

	if (node->parent_colour | node->child[LEFT] | node->child[RIGHT])
		remove_among_others(tree, ref);
	else
		tree->root = tree->first = 0;
}

/* A tree that changes meanwhile gives a wrong answer at worst, so estimates may skip the lock. */
static __always_inline u32 tree_find(const struct tree *tree, u64 key)
{
	u32 ref = tree->root;

	while (ref && may_loop()) {
		const struct node *node = node_at(ref);

		if (node->key == key)
			return ref;
		ref = lead(key, node->key) < 0 ? node->child[LEFT] : node->child[RIGHT];
	}
	return 0;
}

#endif
