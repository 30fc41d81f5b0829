import java.io.FileInputStream;
import java.security.KeyStore;
import java.security.cert.CertificateFactory;
import java.util.*;
import java.util.concurrent.*;
import javax.naming.*;
import javax.naming.directory.*;
import javax.naming.ldap.*;
import javax.net.ssl.*;

/** Does what an SSO node does. JNDI keeps its defaults: ManageDsaIT on every request, and derefAliases always. */
public class SsoNode {
    static final String SUFFIX = "cn=Ubilogin,dc=localhost";
    static final String ROOT = "uid=System,ou=System," + SUFFIX;
    static final String NODE = "cn=Server,ou=System," + SUFFIX;
    static final String SITE = "ou=Harbour," + SUFFIX;
    static final String USER = "cn=Maija," + SITE;
    static final String CREW = "cn=Crew," + SITE;
    static final String URL = System.getenv("LDAP_URL");
    static final int DECKHANDS = 2000;

    public static void main(String[] args) throws Exception {
        LdapContext node = new InitialLdapContext(settings(URL, NODE, "NODE_PASSWORD"), null);
        pooledBinds();
        searchesClosedEarly(node);
        paging(node);
        membership(node);
        compares(node);
        sessions();
        schema(node);
        tls();
        renames(node);
        node.close();
    }

    static void pooledBinds() throws Exception {
        for (int i = 0; i < 20; i++) {
            DirContext user = pooled(USER, "USER_PASSWORD");
            same(user.getAttributes(USER).get("uid").get(), "maija");
            fails(NameNotFoundException.class, () -> user.getAttributes(CREW));
            user.close();
            DirContext node = pooled(NODE, "NODE_PASSWORD");
            same(node.getAttributes(CREW).get("cn").get(), "Crew");
            node.close();
        }
        fails(AuthenticationException.class, () -> pooled(USER, "NODE_PASSWORD"));
        fails(AuthenticationException.class, () -> pooled("cn=Nobody," + SITE, "USER_PASSWORD"));
    }

    /** Closing a result sends Abandon. There are more rounds than a connection may have searches in flight. */
    static void searchesClosedEarly(DirContext node) throws Exception {
        for (int i = 0; i < 150; i++) {
            var results = node.search(SITE, "(sn=Deckhand)", subtree());
            same(results.next().getAttributes().get("sn").get(), "Deckhand");
            results.close();
            same(names(node.search(SITE, "(uid={0})", new Object[] {"maija"}, subtree())), List.of(USER));
        }
        SearchControls one = subtree();
        one.setCountLimit(1);
        fails(SizeLimitExceededException.class, () -> names(node.search(SITE, "(sn=Deckhand)", one)));
    }

    static void paging(LdapContext node) throws Exception {
        LdapContext paged = node.newInstance(null);
        List<String> found = new ArrayList<>();
        byte[] cookie = null;
        int pages = 0;
        do {
            paged.setRequestControls(new Control[] {new PagedResultsControl(300, cookie, Control.CRITICAL)});
            found.addAll(names(paged.search(SITE, "(sn=Deckhand)", subtree("cn"))));
            cookie = ((PagedResultsResponseControl) paged.getResponseControls()[0]).getCookie();
            pages++;
        } while (cookie != null);
        paged.close();
        same(List.of(pages, found.size(), new HashSet<>(found).size()), List.of(7, DECKHANDS, DECKHANDS));
    }

    static void membership(DirContext node) throws Exception {
        same(values(node, USER, "memberOf"), Set.of(CREW, "cn=Pilots," + SITE, "cn=Everyone," + SITE));
        same(names(node.search(SITE, "(&(uid=*)(memberOf={0}))", new Object[] {CREW}, subtree())), List.of(USER));
        same(values(node, CREW, "member"), Set.of("cn=Pilots," + SITE));
    }

    /** JNDI sends a base search for no attributes with one equality term as a Compare. */
    static void compares(DirContext node) throws Exception {
        var compare = new SearchControls(SearchControls.OBJECT_SCOPE, 0, 0, new String[0], false, false);
        Map.of("(uid=MAIJA)", true, "(uid=other)", false, "(objectClass=ubiloginUser)", true, "(objectClass=top)", true,
                "(memberOf=" + CREW + ")", true, "(memberOf=cn=Logbook," + SITE + ")", false,
                "(ubiloginEnabled=TRUE)", true, "(ubidirAccountStatus=active)", true).forEach((filter, want) -> {
            try {
                same(filter + node.search(USER, filter, compare).hasMore(), filter + want);
            } catch (NamingException e) {
                throw new AssertionError(filter, e);
            }
        });
        // An entry in no group is no member; noSuchAttribute here would be an exception in the caller.
        same(node.search(SITE, "(memberOf=" + CREW + ")", compare).hasMore(), false);
        fails(NoSuchAttributeException.class, () -> node.search(USER, "(mail=maija@example.com)", compare));
        fails(NameNotFoundException.class, () -> node.search("cn=Nobody," + SITE, "(uid=maija)", compare));
    }

    static void sessions() throws Exception {
        List<Callable<Void>> logins = new ArrayList<>();
        for (int i = 0; i < 40; i++) {
            String session = "cn=_s" + i + ",cn=ServerSession,ou=System," + SUFFIX;
            logins.add(() -> {
                DirContext node = pooled(NODE, "NODE_PASSWORD");
                Attributes entry = new BasicAttributes("objectClass", "ubiloginSingleSignOnSession", true);
                entry.put("ubiloginUserDN", USER);
                node.createSubcontext(session, entry).close();
                fails(NameAlreadyBoundException.class, () -> node.createSubcontext(session, entry));
                String child = "cn=identity," + session;
                node.bind(child, null, new BasicAttributes("objectClass", "ubiloginIdentitySession", true));
                node.modifyAttributes(session, DirContext.REPLACE_ATTRIBUTE, new BasicAttributes("ubiloginNotOnOrAfter", "1900000000000"));
                same(values(node, session, "ubiloginNotOnOrAfter"), Set.of("1900000000000"));
                same(names(node.list(session)), List.of(child));
                fails(ContextNotEmptyException.class, () -> { node.destroySubcontext(session); return null; });
                node.unbind(child);
                node.destroySubcontext(session);
                // JNDI takes a second delete for success, judging by the matched DN.
                node.destroySubcontext(session);
                fails(NameNotFoundException.class, () -> node.getAttributes(session));
                node.close();
                return null;
            });
        }
        ExecutorService threads = Executors.newFixedThreadPool(8);
        try {
            for (Future<Void> login : threads.invokeAll(logins)) login.get();
        } finally {
            threads.shutdown();
        }
    }

    static void schema(DirContext node) throws Exception {
        DirContext schema = node.getSchema(USER);
        same(values(schema, "ClassDefinition/ubiloginUser", "AUXILIARY"), Set.of("true"));
        same(values(schema, "AttributeDefinition/memberOf", "NO-USER-MODIFICATION"), Set.of("true"));
        same(values(schema, "MatchingRule/caseIgnoreMatch", "NUMERICOID"), Set.of("2.5.13.2"));
        Attribute enabled = node.getAttributes(USER).get("ubiloginEnabled");
        same(values(enabled.getAttributeSyntaxDefinition(), "", "NUMERICOID"), Set.of("1.3.6.1.4.1.1466.115.121.1.7"));
        Set<String> classes = new HashSet<>();
        for (var c : Collections.list(node.getSchemaClassDefinition(USER).list(""))) classes.add(c.getName());
        same(classes.containsAll(Set.of("person", "ubiloginUser")), true);
    }

    static void tls() throws Exception {
        KeyStore trusted = KeyStore.getInstance(KeyStore.getDefaultType());
        trusted.load(null, null);
        try (var pem = new FileInputStream(System.getenv("CA_FILE"))) {
            trusted.setCertificateEntry("server", CertificateFactory.getInstance("X.509").generateCertificate(pem));
        }
        var trust = TrustManagerFactory.getInstance(TrustManagerFactory.getDefaultAlgorithm());
        trust.init(trusted);
        SSLContext context = SSLContext.getInstance("TLS");
        context.init(null, trust.getTrustManagers(), null);
        SSLContext.setDefault(context);

        DirContext ldaps = new InitialDirContext(settings(System.getenv("LDAPS_URL"), NODE, "NODE_PASSWORD"));
        membership(ldaps);
        ldaps.close();

        LdapContext upgraded = new InitialLdapContext(settings(URL), null);
        var tls = (StartTlsResponse) upgraded.extendedOperation(new StartTlsRequest());
        tls.negotiate();
        upgraded.addToEnvironment(Context.SECURITY_PRINCIPAL, NODE);
        upgraded.addToEnvironment(Context.SECURITY_CREDENTIALS, System.getenv("NODE_PASSWORD"));
        membership(upgraded);
        tls.close();
        upgraded.close();
    }

    static void renames(DirContext node) throws Exception {
        String port = "ou=Port," + SUFFIX;
        fails(NoPermissionException.class, () -> { node.rename(SITE, port); return null; });
        DirContext root = pooled(ROOT, "ROOT_PASSWORD");
        fails(NameAlreadyBoundException.class, () -> { root.rename(USER, CREW); return null; });
        root.rename(USER, "cn=Maija," + SUFFIX);
        root.rename(SITE, port);
        LdapName user = new LdapName(port);
        user.add(new Rdn("cn", "Meri, Maija"));
        root.rename(new LdapName("cn=Maija," + SUFFIX), user);
        root.close();
        same(values(node, user.toString(), "cn"), Set.of("Meri, Maija"));
        same(values(node, user.toString(), "memberOf"), Set.of("cn=Crew," + port, "cn=Pilots," + port, "cn=Everyone," + port));
        pooled(user.toString(), "USER_PASSWORD").close();
    }

    static Hashtable<String, String> settings(String url) {
        return new Hashtable<>(Map.of(Context.INITIAL_CONTEXT_FACTORY, "com.sun.jndi.ldap.LdapCtxFactory", Context.PROVIDER_URL, url));
    }

    static Hashtable<String, String> settings(String url, String dn, String passwordVariable) {
        var settings = settings(url);
        settings.put(Context.SECURITY_PRINCIPAL, dn);
        settings.put(Context.SECURITY_CREDENTIALS, System.getenv(passwordVariable));
        return settings;
    }

    static DirContext pooled(String dn, String passwordVariable) throws NamingException {
        var settings = settings(URL, dn, passwordVariable);
        settings.put("com.sun.jndi.ldap.connect.pool", "true");
        return new InitialDirContext(settings);
    }

    /** Without names it asks for all user attributes, which JNDI spells null. */
    static SearchControls subtree(String... attributes) {
        return new SearchControls(SearchControls.SUBTREE_SCOPE, 0, 0, attributes.length == 0 ? null : attributes, false, false);
    }

    /** Uses hasMore, since hasMoreElements hides the search's error. */
    static List<String> names(NamingEnumeration<? extends NameClassPair> results) throws NamingException {
        List<String> names = new ArrayList<>();
        while (results.hasMore()) names.add(results.next().getNameInNamespace());
        return names;
    }

    static Set<Object> values(DirContext context, String name, String attribute) throws NamingException {
        return new HashSet<>(Collections.list(context.getAttributes(name, new String[] {attribute}).get(attribute).getAll()));
    }

    static void same(Object got, Object want) {
        if (!want.equals(got)) throw new AssertionError("got " + got + ", want " + want);
    }

    static void fails(Class<? extends NamingException> want, Callable<?> action) throws Exception {
        try {
            action.call();
        } catch (NamingException e) {
            if (want.isInstance(e)) return;
            throw e;
        }
        throw new AssertionError("no " + want.getSimpleName());
    }
}
