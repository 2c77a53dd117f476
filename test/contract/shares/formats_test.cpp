#include <catch2/catch.hpp>

#include "nas_switch/backends/dav/multistatus.hpp"
#include "nas_switch/backends/share/index.hpp"
#include "nas_switch/backends/share/login.hpp"
#include "nas_switch/backends/share/record.hpp"
#include "nas_switch/backends/share/share_url.hpp"
#include "test/rig/must.hpp"
#include "test/rig/process.hpp"
#include "test/support/scratch_folder.hpp"

namespace nas::test {

TEST_CASE("An attribute file gives back what was put in, and none that is cut short is accepted") {
  std::mt19937_64 random(9);
  const auto bytes = [&] {
    std::string text(random() % 9, '\0');
    for (auto& byte : text) byte = static_cast<char>(random());
    return text;
  };
  share::Records records;
  for (int count = 0; count < 12; ++count) {
    const Bytes size(random());
    records["n" + bytes()] = {{.type = static_cast<FileType>(random() % 7),
                               .mode = static_cast<Mode>(random() % 010000),
                               .uid = static_cast<Uid>(random()),
                               .gid = static_cast<Gid>(random()),
                               .size = size,
                               .used = size,
                               .file_id = FileId{random()},
                               .mtime = Timestamp(Duration(random()))},
                              random(),
                              bytes()};
  }
  const auto text = share::encode_attribute_file(records);
  CHECK((must(share::decode_attribute_file(text)) == records));
  for (std::size_t size = 0; size < text.size(); ++size)
    REQUIRE(!share::decode_attribute_file(text.substr(0, size)));
}

TEST_CASE("Version 1 of the attribute file is read, and a later one refused") {
  const std::string lines = "61 7 2 511 1001 101 1 0 0 10 20 30 40 >62\nend\n";
  const auto record = must(share::decode_attribute_file("nas-switch attributes 1\n" + lines)).at("a");
  CHECK((record.attributes.type == FileType::symlink && record.attributes.uid == Uid{1001}));
  CHECK(record.link_target == "b");
  CHECK(!share::decode_attribute_file("nas-switch attributes 2\n" + lines));
}

// The driver lists its problems again only when the revision has changed.
TEST_CASE("Each change of a file or of the pending rename raises the index's revision, and no read does") {
  const ScratchFolder folder;
  auto index = must(share::Index::open(folder.path() / "index.db"));
  const auto raises = [&](const std::function<void()>& use) {
    const auto before = index.revision();
    use();
    return index.revision() > before;
  };
  share::File file;
  file.attributes.file_id = FileId{2};
  file.parent = share::root_id;
  CHECK(raises([&] { index.put(file); }));
  CHECK(raises([&] { index.set_missing(file, {}); }));
  CHECK(raises([&] { index.set_present(file.id()); }));
  CHECK(raises([&] { index.set_pending_rename(std::nullopt); }));
  CHECK_FALSE(raises([&] { index.find(file.id()); }));
  CHECK_FALSE(raises([&] { index.conflicts(); }));
  CHECK(raises([&] { index.erase_tree(file.id()); }));
}

TEST_CASE("A multistatus is read whole or not at all") {
  const std::string text = R"(<x:multistatus xmlns:x="DAV:"><x:response><x:href>
    https://127.0.0.1/top/a%20b</x:href><x:propstat><x:prop><x:resourcetype/>
    <x:getcontentlength>5</x:getcontentlength></x:prop></x:propstat></x:response></x:multistatus>)";
  const auto seen = must(dav::parse_multistatus(text)).at(0).stat;
  CHECK((seen.name == "a b" && seen.size == 5_B && !seen.is_directory));
  for (std::size_t size = 0; size < text.size(); ++size)
    REQUIRE(!dav::parse_multistatus(text.substr(0, size)));
  CHECK(!dav::parse_multistatus(std::string(text).erase(text.find(">5<") + 1, 1)));
}

TEST_CASE("A credentials file is read as Windows saves it, and no complaint quotes it") {
  const ScratchFolder folder;
  share::Login login(folder.path() / "login");
  write_file(folder.path() / "login", "\xef\xbb\xbfusername=ann\r\npassword= a=b\r\n");
  CHECK((must(login.credentials()) == share::Credentials{"ann", " a=b"}));
  write_file(folder.path() / "login", "username=ann\ns3cret\n");
  CHECK_THAT(login.credentials().error().message(), Catch::Contains("line 2") && !Catch::Contains("s3cret"));
}

TEST_CASE("A share's URL names its files absolutely, and never holds a password") {
  const auto url = must(share::parse_share_url("SMB://[::1]/a%20b/c/?credentials=login&uid=7", "/etc/nas"));
  CHECK((url.authority() == "[::1]:445" && url.path == "/a b/c" && url.uid == Uid{7}));
  CHECK(must(share::parse_share_url(url.text, "/elsewhere")).credentials == "/etc/nas/login");
  for (const auto* bad :
       {"smb://me:s3cret@host/share", "dav://me:s3cret%@host/", "dav://host/?password=s3cret", "smb://host",
        "dav://host:99999/", "dav://host/?ca=file", "dav://host/?uid=me", "dav://host/?links=some"}) {
    CAPTURE(bad);
    const auto refused = share::parse_share_url(bad);
    REQUIRE(!refused);
    CHECK_THAT(refused.error().message(), !Catch::Contains("s3cret"));
  }
}

}  // namespace nas::test
