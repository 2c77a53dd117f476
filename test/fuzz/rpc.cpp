#include "nas_switch/frontends/nfs3/session.hpp"
#include "nas_switch/rpc/nfs3/acl.hpp"
#include "nas_switch/rpc/portmap.hpp"
#include "nas_switch/rpc/records.hpp"
#include "test/fuzz/target.hpp"
#include "test/memory/memory_file_system.hpp"
#include "test/support/loop.hpp"

// Fuzzes a stream of RPC records. Calls are served from files in memory, and replies are decoded as the
// driver would.

namespace nas::fuzz {
namespace {

using namespace nfs3;

struct Files {
  explicit Files(Clock& clock) : memory(clock) {
    root = memory.run(op::GetRoot{}).value();
    file = memory.run(op::Create{root, "file"}).value().entry.handle;
    memory.run(op::Write{file, 0_B, Slice("contents")}).value();
  }

  test::MemoryFileSystem memory;
  Handle root;
  Handle file;
};

template <class Message>
std::string bytes_of(const Message& message) {
  xdr::Writer out;
  encode(out, message);
  return out.flatten();
}

template <class Message>
bool decodes_as(const Slice& results) {
  xdr::Reader in(results);
  const auto message = decode<Message>(in);
  if (!in.ok()) return false;
  xdr::Reader again{Slice(bytes_of(message))};
  expect(bytes_of(decode<Message>(again)) == bytes_of(message) && again.ok(), "a message survives the wire");
  if constexpr (std::is_same_v<Message, GetAclResult>) to_wire(from_wire(message.acl.lists).acl, nullptr);
  return true;
}

template <class... Messages>
bool decodes_as_any(const Slice& results) {
  return (int{decodes_as<Messages>(results)} + ...) > 0;
}

bool read_reply(const Slice& record) {
  const auto results = rpc::parse_reply(record);
  if (!results) return false;
  xdr::Reader in(*results);
  const auto binding = rpc::Binding::read(in);
  binding.host();
  binding.port();
  return decodes_as_any<Attributes, WccData, Found, Made, NamesPage, FsInfo, PathConf, GetAclResult,
                        op::CheckAccess::Reply, op::ReadLink::Reply, op::Read::Reply, op::Write::Reply,
                        op::Commit::Reply, op::Rename::Reply, op::Link::Reply, op::List::Reply,
                        op::GetSpace::Reply>(*results);
}

class Server {
 public:
  explicit Server(test::Loop& loop)
      : loop_(loop),
        files_(loop.clock()),
        service_{loop.clock(),
                 files_.memory,
                 access_,
                 request_ids_,
                 DuplicateCache(loop.clock()),
                 TaskGroup(loop.executor())} {}
  ~Server() { loop_.run(service_.background_tasks.join()); }

  bool answer(const rpc::Call& call) {
    auto& session = call.program.number == rpc::portmap_program.number ? *portmapper_ : *session_;
    session.reply_size(call);
    const auto reply = loop_.run(session.answer(call)).flatten();
    expect(rpc::xid_of(reply) == call.xid, "a reply has the xid of its call");
    return rpc::parse_reply(Slice(reply)).has_value();
  }

 private:
  test::Loop& loop_;
  Files files_;
  AccessPolicy access_{AccessSettings{.own_site = "here"}};
  RequestIds request_ids_{loop_.clock()};
  Service service_;
  rpc::Ends ends_{"127.0.0.1", 700, "127.0.0.1", standard_port};
  rpc::Offers offers_{"0.0.0.0", standard_port, {{nfs_program, rpc::Transport::tcp}}};
  std::unique_ptr<rpc::Session> session_ = open_session(service_, ends_, rpc::Transport::tcp);
  std::unique_ptr<rpc::Session> portmapper_ = rpc::open_portmap_session(offers_, ends_, rpc::Transport::tcp);
};

std::string marked(const std::string& record) {
  xdr::Writer mark;
  mark.u32(1U << 31 | static_cast<std::uint32_t>(record.size()));
  return mark.flatten() + record;
}

template <class Procedure>
std::string call(rpc::Program program, Procedure procedure, const std::string& arguments) {
  const auto caller = Caller::root();
  const auto number = static_cast<std::uint32_t>(procedure);
  return marked(rpc::begin_call(rpc::Xid(number), program, number, &caller).flatten() + arguments);
}

template <class Message>
std::string nfs(Procedure procedure, const Message& arguments) {
  return call(nfs_program, procedure, bytes_of(arguments));
}

template <class Message>
std::string reply(const Message& results) {
  return marked(rpc::begin_reply(rpc::Xid(1)).flatten() + bytes_of(results));
}

}  // namespace

bool run(std::string_view input) {
  static test::Loop loop(test::Loop::Time::simulated);
  Server server(loop);
  rpc::RecordReader reader;
  bool valid = true;
  // Pieces of varying length, so that records are cut at every place.
  for (std::size_t piece = 1; !input.empty(); piece = piece * 3 + 1) {
    const auto space = reader.space();
    const auto length = input.copy(space.data(), std::min(space.size(), piece));
    input.remove_prefix(length);
    reader.received(length);
    for (auto record = reader.next(); !record || *record; record = reader.next()) {
      if (!record) return false;
      const auto parsed = rpc::parse_call(**record);
      valid &= parsed ? server.answer(*parsed) : read_reply(**record);
    }
  }
  return valid;
}

std::vector<std::string> seeds() {
  using enum Procedure;
  using Tag = AclEntry::Tag;
  test::SimulatedClock clock;
  Files files(clock);
  const auto& root = files.root;
  const auto& file = files.file;
  const auto attributes = files.memory.run(op::GetAttributes{file}).value();
  const auto page = files.memory.run(op::List{root}).value();
  const NewAttributes changes{0600, Uid(1), Gid(2), 3_B, ServerTime(), Timestamp()};
  const op::Make make{root, "new", FileType::block_device, {.mode = 0755}, "target", {1, 2}};
  const AclLists acl{AclLists::all,
                     {.access = {{Tag::owner, 0, 7}, {Tag::user, 5, 4}, {Tag::mask, 0, 5}},
                      .inherited = {{Tag::other, 0, 1}}}};
  xdr::Writer path;
  path.opaque("/file");
  xdr::Writer mapping;
  for (const auto word : {nfs_program.number, nfs_program.version, 6U, 0U}) mapping.u32(word);
  xdr::Writer binding;
  rpc::Binding{nfs_program, "tcp", "0.0.0.0.8.1", "owner"}.write(binding);

  return {
      nfs(getattr, file) + nfs(setattr, op::SetAttributes{file, changes}) +
          nfs(access, op::CheckAccess{file, 63}),
      nfs(lookup, op::Lookup{root, "file"}) + nfs(read, op::Read{file, 1_B, 4_KiB}),
      nfs(write, op::Write{file, 1_B, Slice("abc")}) + nfs(commit, op::Commit{file}),
      nfs(create, op::Create{root, "new", op::Create::How::guarded, changes}) +
          nfs(remove, op::Remove{root, "new"}),
      nfs(mkdir, MakeDirectory{make}) + nfs(rmdir, op::RemoveDirectory{root, "new"}),
      nfs(symlink, MakeSymlink{make}) + nfs(readlink, file) + nfs(mknod, MakeNode{make}),
      nfs(link, op::Link{file, root, "twin"}) + nfs(rename, op::Rename{root, "twin", root, "other"}),
      nfs(readdir, ListNames{{root}}) + nfs(readdirplus, op::List{root}),
      nfs(fsstat, root) + nfs(fsinfo, root) + nfs(pathconf, root),
      call(acl_program, AclProcedure::setacl, bytes_of(SetAclCall{file, acl})) +
          call(acl_program, AclProcedure::getacl, bytes_of(GetAclCall{file})),
      call(mount_program, MountProcedure::mnt, path.flatten()) +
          call(mount_program, MountProcedure::exports, ""),
      call(rpc::portmap_program, rpc::portmap_procedure::get, mapping.flatten()),
      call({rpc::portmap_program.number, 4}, rpc::portmap_procedure::get, binding.flatten()),
      reply(Found{file, attributes, attributes}),
      reply(Made{file, attributes, {}}),
      reply(op::Read::Reply{Slice("abcde"), true, attributes}),
      reply(page),
      reply(GetAclResult{attributes, acl}),
  };
}

std::vector<std::string> findings() { return {}; }

}  // namespace nas::fuzz
