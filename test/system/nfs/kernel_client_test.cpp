#include <catch2/catch.hpp>

#include "test/nfs_mocks/mock_server.hpp"
#include "test/rig/guest.hpp"
#include "test/system/nfs/deployment.hpp"

namespace nas::test {
namespace {

using Catch::Contains;

const std::string as_in_production = "listen: {nfs: '0.0.0.0:2049'}\nportmap: auto\n";
const std::string plain_mount =
    fmt::format("mkdir -p /mnt/nas; mount -t nfs {}:/ /mnt/nas; cd /mnt/nas\n", host_address);

TEST_CASE("the kernel's client mounts with no options, and copies, compares and commits across a junction") {
  Deployment site(as_in_production);
  Guest guest;
  guest.run(plain_mount + "grep 'nfs .*vers=3' /proc/mounts").must();

  // The tree is a real one, plus one file of each kind that it lacks. Ganesha does not set the times of
  // symlinks.
  guest
      .run(R"(
    cp -a /usr/include/boost/asio/ip /run/tree; cd /run/tree
    cp -a /usr/bin/git large; ln large linked; ln -s impl/address.hpp symlink; : >empty; mkfifo -m 0640 fifo
    echo odd >$'caf\xe9 \n name'; chown 1234:5678 empty; chmod 2750 detail
    describe() { (cd $1; find . -printf '%p %y %m %U %G %l\n' ! -type l -printf '%p %T@\n' -type f -printf '%p %s %n\n' | sort); }
    cp -a /run/tree /mnt/nas/tree
    cp -a /mnt/nas/tree /mnt/nas/below/tree
    cd /; umount /mnt/nas
  )" + plain_mount +
           R"(
    for copy in tree below/tree; do
      diff -r --no-dereference --exclude=fifo /run/tree $copy
      diff <(describe /run/tree) <(describe $copy)
    done
  )")
      .must();
  CHECK(read_file(site.ganesha.folder() / "tree/large").size() == std::filesystem::file_size("/usr/bin/git"));
  CHECK(read_file(site.local.path() / "tree/address.hpp") ==
        read_file("/usr/include/boost/asio/ip/address.hpp"));

  const auto names = guest.run("cd /mnt/nas; find . -xdev -name address.hpp | sort").must();
  CHECK(names ==
        "./below/tree/address.hpp\n./below/tree/impl/address.hpp\n./tree/address.hpp\n./tree/impl/"
        "address.hpp\n");

  // The repository is on one backend and half of its work tree on the other.
  const auto status = guest
                          .run(R"(
    cd /mnt/nas; export HOME=/run
    git config --global user.name Tester; git config --global user.email tester@example.com
    git init -q; git add tree/impl below/tree/detail; git commit -qm First
    git mv tree/impl/address.hpp below/moved.hpp; git commit -qm Second
    git fsck --strict; git status --porcelain --untracked-files=no; git log --format=%s
  )")
                          .must();
  CHECK(status == "Second\nFirst\n");
  CHECK(std::filesystem::exists(site.local.path() / "moved.hpp"));
}

TEST_CASE("a client knows only port 111") {
  const bool with_rpcbind = GENERATE(true, false);
  CAPTURE(with_rpcbind);
  const ScratchFolder top;
  const ScratchFolder below;
  write_file(below.path() / "file", "found");
  std::optional<WithoutRpcbind> without;
  if (!with_rpcbind) without.emplace();
  Switch running(two_backends(url_of(top), url_of(below)) + as_in_production);
  running.restart();  // It must register over the rpcbind entries that the killed switch left.

  CHECK_THAT(shell("showmount -e 127.0.0.1").must(), Contains("/ 127.0.0.0/8,10.77.0.0/16"));
  CHECK_THAT(shell("rpcinfo -p 127.0.0.1").must(), Contains("100003    3   tcp   2049"));
  CHECK_THAT(shell("rpcinfo -u 127.0.0.1 mountd 3").must(), Contains("ready and waiting"));
  CHECK(must(must(libnfs::Client::mount("nfs://127.0.0.1/below")).read_file("file")) == "found");

  Guest guest;
  CHECK(guest.run(plain_mount + "cat below/file").must() == "found");
  CHECK(guest
            .run(fmt::format(
                "mkdir /mnt/udp; mount -t nfs -o vers=3,mountproto=udp {}:/below /mnt/udp; ls /mnt/udp",
                host_address))
            .must() == "file\n");

  CHECK(running.stop().status == 0);
  CHECK_THAT(shell("rpcinfo -p 127.0.0.1").output, !Contains("100003"));
}

TEST_CASE("another server's place in rpcbind is given back, and never taken from the one on port 2049") {
  const ScratchFolder top;
  const ScratchFolder below;
  const auto config = two_backends(url_of(top), url_of(below));
  const auto registered = [](std::uint16_t port) {
    return Contains(fmt::format("100003    3   tcp {:6}", port)).match(shell("rpcinfo -p 127.0.0.1").must());
  };
  const Ganesha ganesha({.registered = true});
  Switch standard(config + as_in_production);
  CHECK(registered(2049));

  Switch second(config + "portmap: auto");
  CHECK_THAT(second.diagnostics(), Contains(fmt::format("port={0},mountport={0}", second.nfs_port())));
  second.stop();
  CHECK(registered(2049));

  standard.stop();
  CHECK(registered(ganesha.nfs_port()));
}

TEST_CASE("cp -a probes the NFSACL side protocol") {
  const Ganesha ganesha;
  KernelServer with_acls;
  const Switch running(two_backends(ganesha.url(), with_acls.url()));
  Guest guest;
  guest.run(running.mount_command("/mnt/nas") + "mkdir -p /run/tree/folder; echo data >/run/tree/folder/file")
      .must();

  const auto copied = guest.run(
      "chmod 640 /run/tree/folder/file; cd /mnt/nas; cp -a /run/tree plain; cp -a plain below/plain;"
      "ls -l plain/folder/file below/plain/folder/file | cut -c 1-11");
  CHECK(copied.must() == "-rw-r----- \n-rw-r----- \n");
  CHECK(copied.errors.empty());

  // ACLs work where the server has them, and are refused by name where it has not.
  guest.run("cd /mnt/nas/below/plain; setfacl -m u:1234:rw,d:g:99:rx folder; echo more >folder/new").must();
  const auto acls = with_acls.guest()
                        .run(fmt::format("cd {}/plain; getfacl -n folder folder/new", KernelServer::folder))
                        .must();
  CHECK_THAT(acls,
             Contains("user:1234:rw-") && Contains("default:group:99:r-x") && Contains("\ngroup:99:r-x"));
  CHECK(guest.run("cd /mnt/nas/below/plain; getfacl -n folder folder/new").must() == acls);
  CHECK(guest.run("cd /mnt/nas/below/plain; setfacl -b folder; getfacl --skip-base folder").must().empty());
  CHECK_THAT(guest.run("setfacl -m u:1234:rw /mnt/nas/plain/folder").errors,
             Contains("Operation not supported"));
}

TEST_CASE("the switch is killed and restarted under a mounted client") {
  Deployment site;
  Guest guest;
  guest.run(site.running.mount_command("/mnt/nas")).must();
  const auto writer = guest.start(R"(
    exec 3>/mnt/nas/file 4>/mnt/nas/below/file
    echo before >&3; echo before >&4; touch opened
    until [[ -e restarted ]]; do sleep 0.1; done
    echo after >&3; echo after >&4; exec 3>&- 4>&-
  )");
  wait_until("the files are open", [&] { return exists(guest.folder() / "opened"); });

  auto client = mount(site.running);
  std::map<Handle, WriteVerifier> verifiers;
  for (const auto* path : {"unstable", "below/unstable"}) {
    const auto file = must(client.write_file(path, "")).handle;
    verifiers[file] = must(client.call(op::Write{file, 0_B, Slice("data")})).verifier;
  }
  site.running.restart();
  for (const auto& [file, before] : verifiers) CHECK(must(client.call(op::Commit{file})).verifier != before);

  write_file(guest.folder() / "restarted", "");
  guest.wait(writer).must();
  CHECK(read_file(site.ganesha.folder() / "file") == "before\nafter\n");
  CHECK(read_file(site.local.path() / "file") == "before\nafter\n");
}

TEST_CASE("two backends use the same inode numbers") {
  MockServer top;
  MockServer below;
  for (auto* server : {&top, &below}) {
    const auto folder =
        server->direct(op::Make{server->root(), "folder", FileType::directory, {.mode = 0755}}).entry.handle;
    const auto file = server->direct(op::Create{folder, "file", {}, {.size = 1_MiB}}).entry.handle;
    server->direct(
        op::Link{file, folder, "link"});  // Only files with several links are told apart by number.
  }
  REQUIRE(top.direct(op::Lookup{top.root(), "folder"}).entry.attributes.file_id ==
          below.direct(op::Lookup{below.root(), "folder"}).entry.attributes.file_id);
  const Switch running(two_backends(top.url(), below.url()));
  Guest guest;
  const auto found = guest.run(running.mount_command("/mnt/nas") + "cd /mnt/nas; find . | sort");
  CHECK(found.must() ==
        ".\n./below\n./below/folder\n./below/folder/file\n./below/folder/link\n./folder\n./folder/file\n./"
        "folder/link\n");
  CHECK(found.errors.empty());
  CHECK(std::stoull(guest.run("du -sb /mnt/nas").must()) / (1_MiB).count() == 2);
}

}  // namespace
}  // namespace nas::test
