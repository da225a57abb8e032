// SPDX-License-Identifier: GPL-2.0
/*
 * The directory is /local/domain/WRITER/xway/READER in XenStore. Only dom0 can make such a
 * node. A platform device is registered only to receive suspend and resume callbacks.
 */
#include <linux/platform_device.h>
#include <xen/xen.h>
#include <xen/xenbus.h>

#include "hypervisor.h"
#include "peer.h"
#include "ring.h"

#define ENTRY_FORMAT "/local/domain/%u/xway/%u"

struct entry {
	char path[sizeof(ENTRY_FORMAT) + 16];
};

struct entry_watch {
	struct xenbus_watch watch;
	struct entry entry;
	struct llist_node node;
};

static LLIST_HEAD(ended_watches);

static struct entry entry_of(u32 writer, u32 reader)
{
	struct entry entry;

	snprintf(entry.path, sizeof(entry.path), ENTRY_FORMAT, writer, reader);
	return entry;
}

int xway_hv_pairs(struct xway_pair **pairs)
{
	unsigned int listed, i;
	int count = 0;
	char **names;
	u32 self;

	*pairs = NULL;
	if (xenbus_scanf(XBT_NIL, "domid", "", "%u", &self) != 1)
		return -EIO;
	names = xenbus_directory(XBT_NIL, "xway", "", &listed);
	if (IS_ERR(names))
		return PTR_ERR(names) == -ENOENT ? 0 : PTR_ERR(names);
	*pairs = kcalloc(listed, sizeof(**pairs), GFP_KERNEL);
	for (i = 0; *pairs && i < listed; i++) {
		u16 peer;

		if (!kstrtou16(names[i], 10, &peer) && peer != self && peer < DOMID_FIRST_RESERVED)
			(*pairs)[count++] = (struct xway_pair){ self, peer };
	}
	kfree(names);
	return *pairs ? count : -ENOMEM;
}

char *xway_hv_read(u32 writer, u32 reader)
{
	struct entry entry = entry_of(writer, reader);
	char *text = xenbus_read(XBT_NIL, entry.path, "", NULL);

	/* XenStore reports a missing node as EACCES if its parent is unreadable. */
	return text == ERR_PTR(-EACCES) ? ERR_PTR(-ENOENT) : text;
}

int xway_hv_write(struct xway_pair pair, const char *text)
{
	struct entry entry = entry_of(pair.self, pair.peer);

	return xenbus_write(XBT_NIL, entry.path, "", text);
}

void xway_hv_remove(struct xway_pair pair)
{
	struct entry entry = entry_of(pair.self, pair.peer);

	xenbus_rm(XBT_NIL, entry.path, "");
}

static void on_change(struct xenbus_watch *watch, const char *path, const char *token)
{
	xway_peers_changed();
}

/* A peer that writes without end must not fill the queue of events. */
static bool is_news(struct xenbus_watch *watch, const char *path, const char *token)
{
	return !watch->nr_pending;
}

static struct xenbus_watch own_watch = {
	.node = "xway",
	.callback = on_change,
	.will_handle = is_news,
};

void *xway_hv_watch(struct xway_pair pair)
{
	struct entry_watch *new = kzalloc(sizeof(*new), GFP_KERNEL);

	if (!new)
		return NULL;
	new->entry = entry_of(pair.peer, pair.self);
	new->watch.node = new->entry.path;
	new->watch.callback = on_change;
	new->watch.will_handle = is_news;
	if (!register_xenbus_watch(&new->watch))
		return new;
	kfree(new);
	return NULL;
}

static void free_watches(struct work_struct *work)
{
	struct entry_watch *ended, *next;

	llist_for_each_entry_safe(ended, next, llist_del_all(&ended_watches), node) {
		unregister_xenbus_watch(&ended->watch);
		kfree(ended);
	}
}

static DECLARE_WORK(watch_freer, free_watches);

/* Unregistering waits for the thread that runs watches, and in a suspend that waits for us. */
void xway_hv_unwatch(void *watch)
{
	llist_add(&((struct entry_watch *)watch)->node, &ended_watches);
	queue_work(system_long_wq, &watch_freer);
}

static int on_suspend(struct device *device)
{
	return xway_peers_suspend();
}

static int on_resume(struct device *device)
{
	xway_peers_resume();
	return 0;
}

static DEFINE_SIMPLE_DEV_PM_OPS(power_ops, on_suspend, on_resume);

static struct platform_driver driver = {
	.driver = { .name = "xway", .pm = &power_ops },
};

static struct platform_device *device;

static int __init probe(struct platform_device *unused)
{
	return 0;
}

int __init xway_hv_init(void)
{
	int err;

	BUILD_BUG_ON(PAGE_SIZE != XWAY_PAGE_SIZE);
	if (!xen_domain() || xen_initial_domain()) {
		pr_info("this is not a Xen guest\n");
		return -ENODEV;
	}
	device = platform_create_bundle(&driver, probe, NULL, 0, NULL, 0);
	if (IS_ERR(device))
		return PTR_ERR(device);
	err = register_xenbus_watch(&own_watch);
	if (err) {
		pr_err("cannot watch XenStore: %pe\n", ERR_PTR(err));
		platform_device_unregister(device);
		platform_driver_unregister(&driver);
	}
	return err;
}

void xway_hv_exit(void)
{
	unregister_xenbus_watch(&own_watch);
	flush_work(&watch_freer);
	platform_device_unregister(device);
	platform_driver_unregister(&driver);
}
