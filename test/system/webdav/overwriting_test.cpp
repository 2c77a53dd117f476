// Tests of what COPY, MOVE, PUT and DELETE must not destroy.

#include <sys/xattr.h>

#include "test/system/webdav/dav_switch.hpp"

namespace nas::test {
namespace {

using Catch::Contains;
namespace fs = std::filesystem;

// Adds helpers that prepare and inspect files directly on the backends' disks.
struct Files : DavSwitch {
  using DavSwitch::DavSwitch;

  // Runs bash code in the local backend as ann.
  std::string as_ann(const std::string& code) const {
    return run({"env", "-C", disk, "setpriv", "--reuid=1001", "--regid=1001", "--groups=2000", "bash", "-ec",
                code})
        .must();
  }
  std::string as_root(const std::string& code) const {
    return run({"env", "-C", disk, "bash", "-ec", code}).must();
  }

  // Lists every name on the local backend, with each file's checksum.
  std::string state() const {
    return as_root("find . -name .nas-switch -prune -o -print -type f -exec cksum {} + | sort");
  }

  // Moves a new folder to the backend `spare`, and says where it lies there.
  fs::path make_junction(const std::string& name) {
    as_ann("mkdir " + name);
    server.json({"move", "/" + name, "--to", "spare"});
    for (const auto& entry : fs::recursive_directory_iterator(folder.path() / "spare")) {
      if (entry.path().filename() == name) return entry;
    }
    throw std::runtime_error("the moved folder is missing");
  }

  static void label(const fs::path& file) {
    REQUIRE(setxattr(file.c_str(), "user.project", "x1", 2, 0) == 0);
  }
  static bool is_labelled(const fs::path& file) {
    return getxattr(file.c_str(), "user.project", nullptr, 0) == 2;
  }
};

TEST_CASE_METHOD(Files, "a refused MOVE or COPY leaves its source and its destination as they were") {
  as_root("chmod 1777 .; mkdir theirs; echo theirs >theirs/file; echo theirs >their-file");
  as_ann(
      "mkdir -p mine/sub source unreadable locked; echo precious | tee mine/sub/file file source/file "
      "unreadable/{a,b} locked/{a,b}; chmod 0 unreadable/b; cp -r mine mixed");
  as_root("cp -r theirs mixed/");
  lock("/locked/b");
  const auto before = state();

  for (const auto* from : {"/theirs", "/their-file"}) {
    for (const auto* to : {"/mine", "/file"}) CHECK(transfer("MOVE", from, to) == 403);
  }
  for (const auto* method : {"MOVE", "COPY"}) {
    CHECK(transfer(method, "/source", "/mixed") == 403);
    CHECK(transfer(method, "/source", "/their-file") == 403);
    CHECK(transfer(method, "/file", "/locked") == 423);
  }
  for (const auto* to : {"/mine", "/file", "/new"}) {
    const auto reply = request("COPY", "/unreadable", {"Destination: " + url(to)});
    CHECK_THAT(reply.body, Contains("/unreadable/b</D:href><D:status>HTTP/1.1 403") && Contains("424"));
  }
  CHECK(state() == before);

  as_root("chmod 777 .");
  put("/filer/file", "mapped");
  CHECK(transfer("MOVE", "/source", "/filer") == 403);
  CHECK(get("/filer/file").body == "mapped");
}

TEST_CASE_METHOD(Files, "a MOVE or COPY replaces a folder or a file whole, and leaves nothing else") {
  as_ann("mkdir -p a/sub b/old c/old; echo new >a/sub/file; echo old | tee b/old/file file");
  CHECK(transfer("COPY", "/a", "/b") == 204);
  CHECK(transfer("MOVE", "/b", "/file") == 204);
  CHECK(transfer("COPY", "/file/sub/file", "/c") == 204);
  CHECK(transfer("MOVE", "/c", "/a") == 204);
  CHECK(as_root("ls -A -I .nas-switch; cat a file/*/*") == "a\nfile\nfiler\nnew\nnew\n");
}

struct SmallSpare : Files {
  SmallSpare() : Files(2_MiB) {}
};

TEST_CASE_METHOD(SmallSpare,
                 "a MOVE or COPY to a full disk leaves its source and its destination as they were") {
  make_junction("small");
  as_ann(
      "mkdir tree; head -c 3M /dev/zero | tee plain linked >tree/big; ln linked link; echo small "
      ">tree/small");
  request("MKCOL", "/small/folder");
  for (const auto* path : {"/small/file", "/small/folder/file"}) put(path, "precious");
  const auto before = state();
  for (const auto* method : {"MOVE", "COPY"}) {
    for (const auto* to : {"/small/file", "/small/folder"}) {
      for (const auto* from : {"/plain", "/linked"}) CHECK(transfer(method, from, to) == 507);
      CHECK(transfer("COPY", "/tree", to) == 207);
    }
  }
  CHECK(state() == before);
  wait_until("the drafts have gone", [&] { return must(nfs().list("/small")) == Lines{"file", "folder"}; });
  for (const auto* path : {"/small/file", "/small/folder/file"}) CHECK(get(path).body == "precious");
}

TEST_CASE_METHOD(Files, "a switch that is killed during a MOVE or COPY puts the destination back") {
  const std::string method = GENERATE("MOVE", "COPY");
  put("/filer/big", std::string((48_MiB).count(), 'b'));
  as_ann("mkdir folder; echo precious >folder/file");
  const auto before = state();
  const RawConnection client(server.webdav_port());
  client.send(method + put_head("/filer/big", "Destination: /folder").substr(3));
  const auto has_begun = [&] {
    return std::ranges::any_of(fs::directory_iterator(disk), [](const fs::path& path) {
      const auto name = path.filename().string();
      return name.starts_with("folder.replaced-") || name.starts_with(".nas-switch-upload-");
    });
  };
  // This polls without pauses, so that the copy is still under way at the kill.
  const auto deadline = std::chrono::steady_clock::now() + default_timeout;
  while (!has_begun()) {
    if (std::chrono::steady_clock::now() > deadline) FAIL("the request has not begun");
  }
  server.restart();
  wait_until("all is as it was", [&] { return state() == before; });
  CHECK(request("HEAD", "/filer/big").status == 200);
}

TEST_CASE_METHOD(Files, "a MOVE that no rename can make copies the file with all that it has") {
  const auto library = make_junction("library");
  as_ann(
      "echo film >film; ln film seed; chmod 640 film; setfacl -m u:1002:rw film; touch -d @1000000000 film");
  as_root("chown 1002:2000 film");
  label(disk / "film");
  curl_options = {"--user", "bob:secret"};
  set_property("/film", "<Z:colour>green</Z:colour>");
  curl_options = {"--user", "ann:secret"};
  const auto described = [&](const fs::path& file) {
    return as_root(fmt::format("stat -c '%a %u %g %Y' {0}; getfacl -cnp {0}; cat {0}", file.string()));
  };
  const auto before = described("film");

  CHECK(transfer("MOVE", "/film", "/filer/film") == 502);
  CHECK(must(nfs().list("/filer")).empty());

  request("MKCOL", "/library/film");
  CHECK(transfer("MOVE", "/film", "/library/film") == 204);
  CHECK(described(library / "film") == before);
  CHECK(is_labelled(library / "film"));
  CHECK(must(nfs().list("/library")) == Lines{"film"});
  CHECK(get("/film").status == 404);
  for (const auto* path : {"/library/film", "/seed"}) CHECK_THAT(listing(path), Contains("green"));
}

TEST_CASE_METHOD(Files, "a MOVE by copying leaves a source that is being written, and its destination") {
  put("/filer/file", "precious");
  as_ann("head -c 1M /dev/zero >log; ln log link");
  Process writer({"bash", "-c", "echo begun; while :; do printf x 1<>log; done"}, disk);
  writer.wait_for_output("begun");
  CHECK(transfer("MOVE", "/log", "/filer/file") == 503);
  CHECK(fs::exists(disk / "log"));
  CHECK(get("/filer/file").body == "precious");
}

TEST_CASE_METHOD(Files, "a MOVE copies a folder that cannot become a junction") {
  const auto library = make_junction("library");
  // Now the switch cannot prepare a stub on that backend.
  as_root("cd ../spare/.nas-switch; rm -rf incoming; touch incoming");
  as_ann(
      "mkdir -p tree/sub; echo one >tree/one; ln tree/one tree/sub/two; ln -s one tree/link; mkfifo "
      "tree/fifo;"
      "chmod 2750 tree/sub; touch -d @1000000000 tree/sub");
  const auto described = [&](const fs::path& top) {
    return as_root(fmt::format("cd {}; find . -printf '%p %y %m %U %n %l %Ts\\n' | sort", top.string()));
  };
  const auto before = described("tree");
  CHECK(transfer("MOVE", "/tree", "/library/tree") == 201);
  CHECK(described(library / "tree") == before);
  CHECK(must(nfs().list("/")) == Lines{"filer", "library"});
}

TEST_CASE_METHOD(SmallSpare,
                 "a MOVE that must take its copy back deletes nothing that others have put there") {
  const auto library = make_junction("library");
  request("MKCOL", "/library/tree");
  put("/library/tree/file", "copied");
  // Now the folder can neither become a junction nor lose its name.
  as_root("mkdir -p .nas-switch; cd .nas-switch; rm -rf incoming; touch incoming");
  server.stop().must();
  run({"mount", "-o", "remount,ro", folder.path() / "spare"}).must();
  server.start();
  CHECK(transfer("MOVE", "/library/tree", "/tree") == 403);
  CHECK(!fs::exists(disk / "tree"));

  Process writer({"bash", "-c", "echo begun; until echo late >tree/late; do :; done 2>/dev/null"}, disk);
  writer.wait_for_output("begun");
  wait_until("the writer has met the copy",
             [&] { return transfer("MOVE", "/library/tree", "/tree") == 500 || !writer.running(); });
  CHECK(fs::exists(disk / "tree/late"));
  CHECK(read_file(library / "tree/file") == "copied");
}

TEST_CASE_METHOD(Files, "a default ACL, and not the umask, decides the modes of new files") {
  const std::string entries = GENERATE("d:g:2000:rwx", "d:g:2000:rwx,d:o::-");
  as_ann("mkdir team source; echo x >source/file; chmod 777 source; chmod 666 source/file; setfacl -m " +
         entries + " team; umask 022; touch team/file; mkdir team/folder");
  put("/team/put", "");
  lock("/team/locked");
  request("MKCOL", "/team/made");
  transfer("COPY", "/source/file", "/team/copied");
  transfer("COPY", "/source", "/team/tree");
  const auto acl = [&](const std::string& name) { return as_root("getfacl -cn team/" + name); };
  for (const auto* name : {"put", "locked", "copied", "tree/file"}) CHECK(acl(name) == acl("file"));
  for (const auto* name : {"made", "tree"}) CHECK(acl(name) == acl("folder"));
}

TEST_CASE_METHOD(Files, "a PUT keeps the file's extended attributes") {
  as_root("echo old >file; chmod 622 file");
  label(disk / "file");
  CHECK(put("/file", "new") == 204);
  CHECK(read_file(disk / "file") == "new");
  CHECK(is_labelled(disk / "file"));
}

TEST_CASE_METHOD(Files,
                 "a DELETE of a folder obeys its conditions, and leaves what it cannot remove in place") {
  as_ann("mkdir folder; touch folder/free");
  const auto token = lock("/folder/locked");
  CHECK(request("DELETE", "/folder", {"If-Unmodified-Since: Sun, 06 Nov 1994 08:49:37 GMT"}).status == 412);
  CHECK_THAT(request("DELETE", "/folder", {"If-Match: *"}).body, Contains(">/folder/locked<"));
  CHECK(must(nfs().list("/folder")) == Lines{"locked"});
  request("UNLOCK", "/folder/locked", {"Lock-Token: " + token});
  CHECK(request("DELETE", "/folder", {"If-Match: *"}).status == 204);
  CHECK(must(nfs().list("/")) == Lines{"filer"});
}

TEST_CASE_METHOD(Files, "a DELETE stops emptying a folder that has been moved out of its reach") {
  as_ann("mkdir -p doomed/sub; cd doomed/sub; seq 3000 | xargs touch");
  const auto written = fs::last_write_time(disk / "doomed/sub");
  const RawConnection client(server.webdav_port());
  client.send("DELETE" + put_head("/doomed", "Depth: infinity").substr(3));
  const auto deadline = std::chrono::steady_clock::now() + default_timeout;
  while (fs::last_write_time(disk / "doomed/sub") == written) {
    if (std::chrono::steady_clock::now() > deadline) FAIL("the request has not begun");
  }
  fs::rename(disk / "doomed/sub", disk / "saved");
  CHECK(client.read_status() == 204);
  CHECK(!fs::is_empty(disk / "saved"));
}

}  // namespace
}  // namespace nas::test
