// Tests with real WebDAV clients: litmus and rclone.

#include <regex>

#include "test/system/webdav/dav_switch.hpp"

namespace nas::test {
namespace {

// Compares every file below `source` with what an NFS client sees, and counts them.
std::size_t compare_over_nfs(libnfs::Client client, const std::filesystem::path& source) {
  using std::chrono::floor;
  using std::chrono::seconds;
  std::size_t files = 0;
  for (const auto& entry : std::filesystem::recursive_directory_iterator(source)) {
    if (!entry.is_regular_file()) continue;
    const auto path = "/" + entry.path().lexically_relative(source).string();
    CAPTURE(path);
    REQUIRE((must(client.read_file(path)) == read_file(entry.path())));
    REQUIRE(
        floor<seconds>(must(client.look_up(path)).attributes.mtime).time_since_epoch().count() ==
        floor<seconds>(std::chrono::file_clock::to_sys(entry.last_write_time())).time_since_epoch().count());
    ++files;
  }
  return files;
}

TEST_CASE_METHOD(DavSwitch, "litmus passes 104 of 104") {
  const std::string root = GENERATE("/", "/filer/");
  Process litmus({"litmus", "--keep-going", url(root), "ann", "secret"}, folder.path());
  const auto output = litmus.wait().output;
  INFO(output);
  const std::regex summary(R"(tests run: (\d+) passed)");
  int passed = 0;
  for (std::sregex_iterator match(output.begin(), output.end(), summary), end; match != end; ++match) {
    passed += std::stoi((*match)[1]);
  }
  CHECK(passed == 104);
  CHECK(output.find("WARNING") == std::string::npos);
}

TEST_CASE_METHOD(DavSwitch, "rclone syncs and checks a tree across a junction and during a move") {
  const auto source = folder.path() / "source";
  const auto in_source = [&](const std::string& code) {
    return fmt::format(R"(mkdir -p {0}; cd {0}
        export RCLONE_CONFIG=/dev/null RCLONE_WEBDAV_URL={1} RCLONE_WEBDAV_VENDOR=owncloud RCLONE_WEBDAV_USER=ann
        export RCLONE_WEBDAV_PASS=$(rclone obscure secret) RCLONE_RETRIES=1 RCLONE_LOW_LEVEL_RETRIES=1 NO_PROXY='*'
        {2})",
                       shell_word(source.string()), url("/"), code);
  };
  shell(in_source(R"(
      mkdir -p filer/資料 'work/Ünï cödé'
      cp -rLp /usr/include/boost/json work/json
      cp -rLp /usr/include/boost/url/grammar filer/grammar
      for name in 見積書.txt 'a b&c<d>#?%41+.txt' $'e\u0301' "😀'\""; do
        echo "$name" | tee "filer/資料/$name" > "work/Ünï cödé/$name"
      done
      head -c 20M /dev/urandom | tee filer/large > work/large
      rclone sync . :webdav:)"))
      .must();
  CHECK(compare_over_nfs(nfs(), source) > 100);

  // The bandwidth limit keeps the sync going while the directory moves there and back.
  Process sync({"bash", "-ec", in_source(R"(
      rm -r work/json/detail/impl; mv work/json/impl filer/impl
      for file in work/json/*.hpp; do echo changed >> "$file"; done
      head -c 30M /dev/urandom > work/large
      echo syncing
      rclone sync --bwlimit 6M . :webdav:
      rclone check --download . :webdav:)")});
  sync.wait_for_output("syncing");
  int moves = 0;
  while (sync.running()) {
    CHECK(server.json({"move", "/work", "--to", moves++ % 2 == 0 ? "filer" : "spare"}).at("state") == "done");
  }
  sync.wait().must();
  CHECK(moves > 0);
  CHECK(compare_over_nfs(nfs(), source) > 100);
}

}  // namespace
}  // namespace nas::test
