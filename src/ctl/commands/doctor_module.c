// SPDX-License-Identifier: GPL-2.0
/* Why a module is not there. */
#include <sys/utsname.h>

#include "commands/doctor.h"
#include "kernel/modules.h"

#define SECURE_BOOT "/sys/firmware/efi/efivars/SecureBoot-8be4df61-93ca-11d2-aa0d-00e098032b8c"
/* An EFI variable starts with its attributes. */
#define EFI_VALUE_OFFSET 4

static bool file_has(const char *path, const char *text)
{
	scoped_char *contents = read_file(path, NULL);

	return contents && strstr(contents, text);
}

static bool has_secure_boot(void)
{
	size_t length;
	scoped_char *variable = read_file(ROOT SECURE_BOOT, &length);

	return variable && length > EFI_VALUE_OFFSET && variable[EFI_VALUE_OFFSET];
}

/* Returns what makes the kernel refuse modules that it has no key for, or NULL. */
static const char *signature_rule(void)
{
	if (has_secure_boot())
		return "Secure Boot is on";
	if (file_has(ROOT "/sys/kernel/security/lockdown", "[integrity]") ||
	    file_has(ROOT "/sys/kernel/security/lockdown", "[confidentiality]"))
		return "The kernel is locked down";
	if (file_has(ROOT "/sys/module/module/parameters/sig_enforce", "Y"))
		return "module.sig_enforce is set";
	return NULL;
}

static void check_installation(const char *release)
{
	scoped_char *index = format(ROOT "/lib/modules/%s/modules.dep", release);
	scoped_char *headers = format(ROOT "/lib/modules/%s/build/Makefile", release);
	scoped_char *fix = NULL, *missing = NULL;

	if (file_has(index, "/vsnoop.ko")) {
		finding(PROBLEM, "not_loaded", NULL,
			"Run 'modprobe vsnoop && vsnoopctl apply'. If that fails, dmesg says why.",
			"The module is installed but not loaded.");
		return;
	}
	missing = exists(headers) ? copy("") : format("linux-headers-%s and ", release);
	fix = format("Install %svsnoop-dkms and run 'dkms autoinstall'; or, %s", missing,
		     "from the source, run 'make install'.");
	finding(PROBLEM, "not_installed", NULL, fix,
		"The module is not installed for the running kernel, %s.", release);
}

static void report_build(const struct failed_build *build, void *data)
{
	scoped_char *target = format("%s -k %s", build->package, build->kernel);
	scoped_char *retry = format("dkms unbuild %s && dkms install %s", target, target);
	scoped_char *fix = format("Read %s. Install a newer release, or fix that and run '%s'.",
				  build->log, retry);

	if (build->kernel_is_running)
		finding(PROBLEM, "build_failed", NULL, fix,
			"%s.ko could not be built for the running kernel, %s.", build->name,
			build->kernel);
	else
		finding(WARNING, "build_failed", NULL, fix,
			"%s.ko could not be built for Linux %s, and will be missing if that is booted.",
			build->name, build->kernel);
}

void check_builds(void)
{
	visit_failed_builds(report_build, NULL);
}

void check_absent_module(void)
{
	scoped_char *version = read_file(ROOT "/sys/module/vsnoop/version", NULL);
	const char *rule = signature_rule();
	struct utsname system;

	if (exists(ROOT "/sys/module/vsnoop")) {
		finding(PROBLEM, "version", NULL,
			"Reload it: sysctl net.vsnoop.drain=1 && modprobe -r vsnoop && modprobe vsnoop && vsnoopctl apply",
			"The loaded module, version %s, does not answer vsnoopctl %s.",
			version ? strtok(version, "\n") ?: "unknown" : "unknown", VSNOOP_VERSION);
		return;
	}
	uname(&system);
	if (!module_failed_to_build(MODULE_VSNOOP))
		check_installation(system.release);
	if (rule)
		finding(WARNING, "signature", NULL,
			"If modprobe says that the key was rejected, enrol the key of DKMS with 'mokutil --import /var/lib/dkms/mok.pub', reboot and confirm.",
			"%s, so only a module signed with an enrolled key will load.", rule);
	if (file_has(ROOT "/proc/sys/kernel/modules_disabled", "1"))
		finding(PROBLEM, "modules_disabled", NULL,
			"List vsnoop in /etc/modules-load.d, and reboot.",
			"kernel.modules_disabled is set, so no module can load until the next boot.");
}
