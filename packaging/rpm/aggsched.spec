# "make rpm" builds this. The build fetches npm's packages, so it needs the network.

# strip does not know the BPF object, which must keep its BTF. "make install" strips the rest.
%global debug_package %{nil}
%global __strip /bin/true

Name:           aggsched
Version:        0.2.0
Release:        1%{?dist}
Summary:        sched_ext CPU scheduler that runs the threads of one process together
# The bundled npm packages are listed in third-party-licenses.txt.
License:        MIT AND Apache-2.0 AND BSD-3-Clause AND ISC
Source0:        %{name}-%{version}.tar.gz
ExclusiveArch:  x86_64 aarch64

BuildRequires:  clang >= 19, gcc, make, pkgconf, libbpf-devel >= 2:1.3, systemd-rpm-macros
BuildRequires:  nodejs(engine) >= 20, nodejs-devel, /usr/bin/npm
Requires:       nodejs(engine) >= 20, libbpf >= 2:1.3

%description
It runs threads that share an address space back to back on a CPU, and side by
side on CPUs that share a cache. It needs Linux 6.12 or later with sched_ext.

%prep
%setup -q

%build
make build tarball-contents

%install
make install DESTDIR=%{buildroot} PREFIX=%{_prefix} NODE=%{_bindir}/node

# Installing never changes the machine's scheduler, so no preset is applied.
%preun
%{?systemd_preun:%systemd_preun aggsched.service}
:

%postun
%{?systemd_postun_with_restart:%systemd_postun_with_restart aggsched.service}
:

%files
%{_bindir}/aggsched
%{_prefix}/lib/aggsched
%{_prefix}/lib/systemd/system/aggsched.service
%dir /etc/aggsched
%config(noreplace) /etc/aggsched/config.toml
%doc %{_datadir}/doc/aggsched
%{_mandir}/man8/aggsched.8*
%{_datadir}/bash-completion/completions/aggsched
%{_datadir}/fish/vendor_completions.d/aggsched.fish
%{_datadir}/zsh/site-functions/_aggsched
